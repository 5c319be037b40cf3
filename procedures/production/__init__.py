"""Biomass dynamic (surplus production) models: two families, and what they share."""
