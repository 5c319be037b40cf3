"""Biomass dynamic (surplus production) models. The files fall into four groups.

- Shared: `assessment` (what a fit takes and gives), `growth_prior`, `bounds`, `resampling`,
  `weight_kernels`, and the sampler in `nuts` and `nuts_kernels`.
- The continuous-time model: every `continuous*`.
- The state-space model: `specification`, `model`, `series`, and the `curve` and `density`
  kernels. It runs in the loop as `estimator`, and on real data as every `state_space*`.
- Its fast inference, each built on the last: the `bordered`, `objective`, `laplace`, `grid` and
  `proposal` kernels, then `importance`.
"""
