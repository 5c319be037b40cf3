"""Every kind of operating model that a study can name. A new one takes a line here."""

from mse.core.settings import by_kind
from operating_models.abc.kind import AbcModel
from operating_models.grid.kind import GridModel
from operating_models.kind import ModelKind
from operating_models.production.kind import ProductionModel

MODEL_KINDS: dict[str, type[ModelKind]] = by_kind(AbcModel, ProductionModel, GridModel)
