"""Markov chain samplers and their diagnostics. Nothing here knows about fish."""
