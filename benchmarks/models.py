"""Operating models to time, from chains too short for anything but that."""

from functools import cache

from benchmarks.common import reference_data
from operating_models.base import OperatingModel
from tests.operating_models import albacore


@cache
def albacore_model() -> OperatingModel:
    data = albacore.real_data(reference_data())
    model = albacore.r1(sampling={"chains": 2, "warmup": 5000, "sweeps": 2000})
    return model.build(model.condition(data, 1), data)
