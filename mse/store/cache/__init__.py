"""Keeping finished work, so that a study carries on after a kill and redoes only what changed."""
