"""The state-space production model of Edwards (2020).

Its fast inference is built in steps: the `bordered`, `objective`, `laplace`, `grid` and `proposal`
kernels, then `importance`. `nuts` is the slower check.
"""
