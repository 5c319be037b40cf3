"""Conditioning by ABC-MCMC (Hillary and Mosqueira)."""
