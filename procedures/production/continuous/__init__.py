"""The continuous-time production models of Guan et al. (2014)."""
