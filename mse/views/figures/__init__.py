"""Figures of a study's results. They need no display and leave pyplot alone."""
