"""The parts of a run, with a forecast of each, by which its progress is measured."""

from mse.compute.outlook import Key, Part
from mse.stages.cost import estimate_cost
from mse.stages.inputs import Inputs
from mse.study.settings import conditioning_key

# Sets of tasks, typically.
_STEPS_OF_CONDITIONING, _STEPS_OF_SEARCH, _STEPS_OF_SWEEP = 3, 9, 2


def outline(inputs: Inputs, workers: int, *, project: bool, report: bool) -> dict[Key, Part]:
    """In the order in which they are done."""
    study = inputs.study
    cost, models = estimate_cost(study, inputs.data, workers), study.operating_models
    fits = len({conditioning_key(each) for each in models.values()})
    parts = {("conditioning", ""): Part(cost["conditioning"], _STEPS_OF_CONDITIONING * fits)}
    for name, each in study.procedures.items():
        if each.tune or each.sweep:
            alone = study.model_copy(update={"procedures": {name: each}})
            steps = _STEPS_OF_SEARCH * len(each.tune.targets) if each.tune else _STEPS_OF_SWEEP
            parts["tuning", name] = Part(
                estimate_cost(alone, inputs.data, workers)["tuning"], steps
            )
    if project:
        parts |= {
            ("projection", name): Part(cost["projection"] / len(models), 1) for name in models
        }
        parts["writing", ""] = Part(len(models) + cost["report"] * report, 1)
    return parts
