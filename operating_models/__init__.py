"""The truth: stock dynamics, reference points, conditioning and observation."""

import xarray as xr

from operating_models.abc.settings import AbcModel, AbcParameters
from operating_models.assumptions import Future
from operating_models.base import OperatingModel
from operating_models.grid.settings import GridModel
from operating_models.production.settings import ProductionFit
from procedures.errors import InputError

__all__ = [
    "AbcModel",
    "AbcParameters",
    "Future",
    "GridModel",
    "OperatingModel",
    "ProductionFit",
    "load_model",
]


def load_model(tree: xr.DataTree) -> OperatingModel:
    """The operating model that a stored tree describes."""
    from operating_models.age_structured.model import AgeStructuredModel
    from operating_models.grid.model import RebuiltModel
    from operating_models.production.model import BiomassModel

    kinds = {model.kind: model for model in (AgeStructuredModel, BiomassModel, RebuiltModel)}
    if tree.attrs.get("kind") not in kinds:
        raise InputError(
            f"This is no operating model that this version knows: its kind is "
            f"{tree.attrs.get('kind')!r}. Open it with the version that made it, or a later one."
        )
    return kinds[tree.attrs["kind"]](tree)
