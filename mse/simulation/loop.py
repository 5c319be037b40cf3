"""The closed loop: observe, estimate, decide, implement, advance."""

import numpy as np
import xarray as xr

from mse.core.errors import ProcedureError
from mse.core.random_streams import replicate_keys
from mse.simulation.management import Management
from mse.simulation.record import Record, real_catch
from operating_models.base import OperatingModel
from operating_models.futures import sample_futures
from operating_models.index_aliases import seen_indices_of
from procedures.estimators.base import Estimate
from procedures.estimators.truth import TruthEstimator
from procedures.procedure import Procedure


def project(
    model: OperatingModel,
    procedure: Procedure,
    management: Management,
    seed: int,
    replicates: range,
) -> xr.Dataset:
    """Run a batch of replicates from the end of conditioning to `management.last_year`.

    A replicate's result depends on the seed and its own number, never on the rest of the batch.
    """
    return run_loop(model, procedure, management, seed, replicates).to_dataset()


def run_loop(
    model: OperatingModel,
    procedure: Procedure,
    management: Management,
    seed: int,
    replicates: range,
    *,
    luck: int | None = None,
    first_estimate: Estimate | None = None,
) -> Record:
    """`luck` replaces the seed for all but the choice of draws.

    No rule can change the first decision's data, so a search over rules may pass its estimate in.
    """
    catch, index_names = real_catch(model), list(seen_indices_of(model.dataset))
    management.check(catch, index_names)
    procedure.check(index_names)

    numbers = np.arange(replicates.start, replicates.stop, replicates.step, dtype=np.int64)
    futures = sample_futures(model, seed, numbers, management.last_year - model.last_year, luck)
    population = model.start(futures.draws)
    record = Record(model, management, procedure.quantities, numbers, futures)

    def stream(*names: object) -> np.ndarray:
        return replicate_keys(seed if luck is None else luck, numbers, *names)

    def fish(tonnes: np.ndarray, years: int, *, managed: bool) -> None:
        span = record.upcoming(years)
        deviations = futures.deviations[:, span].copy()
        if deviations.size:
            limit = np.full(deviations.shape, tonnes)
            asked = limit * futures.implementation[:, span] if managed else limit
            outcome = population.advance(asked, deviations)
            record.add_years(limit, outcome, futures.reported_share if managed else 1.0)

    interim = management.interim_catches(catch)
    fish(interim, interim.size, managed=False)
    tac = np.full(numbers.size, management.tac_before_first(catch))
    for tac_year in management.tac_years:
        observations = record.observations(tac_year, tac, stream("procedure", tac_year))
        known = first_estimate if tac_year == management.first_year else None
        if isinstance(procedure.estimator, TruthEstimator):  # the only way to the truth
            target = procedure.estimator.target_depletion
            rates = None if target is None else model.target_rates(target)[futures.draws]
            known = procedure.estimator.read(record.truth(tac_year, stream("shortcut")), rates)
        try:
            decision = procedure.decide(observations, known)
        except ProcedureError as error:  # a procedure knows only positions in the batch
            raise ProcedureError(error.problem, error.year, replicates[error.replicate]) from None
        record.add_decision(tac_year, decision)
        tac = decision.tac
        fish(tac[:, None], management.every, managed=True)
    return record
