"""Applying a tested procedure to real data."""
