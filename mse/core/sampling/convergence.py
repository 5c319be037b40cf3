"""When a sample can be trusted: the same limits for every sampler."""

MOST_RHAT = 1.01
LEAST_ESS = 400
"""Both as Vehtari and others (2021) advise for four chains."""
MOST_PARETO_K = 0.7
"""Above this, importance weights' tail is too heavy to trust (Vehtari and others 2024)."""
