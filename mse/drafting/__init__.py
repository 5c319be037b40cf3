"""Drafting a study from a Stock Synthesis assessment."""
