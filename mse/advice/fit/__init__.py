"""A biomass dynamic assessment of one stock: the fit, its status, and checks on it."""
