"""The truth: stock dynamics, reference points, conditioning and observation."""

from typing import TYPE_CHECKING

from mse.core.exports import lazy_exports

if TYPE_CHECKING:
    from operating_models.abc.kind import AbcModel as AbcModel
    from operating_models.abc.settings import AbcParameters as AbcParameters
    from operating_models.grid.kind import GridModel as GridModel
    from operating_models.production.kind import ProductionModel as ProductionModel
else:
    __all__, __getattr__, __dir__ = lazy_exports(__name__)
