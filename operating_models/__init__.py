"""The truth: stock dynamics, reference points, conditioning and observation."""

from operating_models.abc.settings import AbcModel, AbcParameters
from operating_models.grid.settings import GridModel
from operating_models.production.settings import ProductionModel

__all__ = ["AbcModel", "AbcParameters", "GridModel", "ProductionModel"]
