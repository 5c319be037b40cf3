import numpy as np
import xarray as xr

from mse.stages.fit_warnings import count_faults, fit_warnings


def tally(failed=0, at_bound=0):
    """Of 20 replicates with 5 decisions each."""
    places, dims = np.arange(100).reshape(20, 5), ("replicate", "decision")
    estimate = ((*dims, "quantity"), 1.0 * (places < at_bound)[..., None])
    variables = {"failed": (dims, places < failed), "estimate": estimate}
    return count_faults(xr.Dataset(variables, {"quantity": ["k_at_bound"]}))


def test_one_line_for_each_fault_sums_the_models_and_names_the_worst():
    models = {"a": tally(failed=2, at_bound=9), "b": tally(failed=10), "c": tally()}
    failed, at_bound = fit_warnings("rule", models)
    assert failed.startswith("rule: in 12 of 300 TAC decisions (4%), the stock could not")
    assert failed.endswith("2 of 3 operating models, most often in b (10% of its decisions).")
    # 3% of all is below the threshold, but one model's 9% is not.
    assert "9 of 300" in at_bound and "most often in a (9%" in at_bound


def test_a_rare_lean_on_a_bound_is_not_reported_but_any_failure_is():
    (line,) = fit_warnings("rule", {"only": tally(failed=1, at_bound=5)})
    assert line.endswith("so the last TAC was kept.")
