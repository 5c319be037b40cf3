"""Advice from real data, with no closed loop: a fit, Kobe status, or a TAC."""
