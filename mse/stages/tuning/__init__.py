"""Choosing the parameters of procedures: to meet a target, or as the best of a sweep."""
