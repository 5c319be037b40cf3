"""State-space biomass dynamic (surplus production) models."""
