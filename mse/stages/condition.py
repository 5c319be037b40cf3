"""The stage that conditions, builds and stores the operating models."""

import pandas as pd
import xarray as xr

from mse.core.frames import with_names
from mse.core.remembering import remembering
from mse.stages.inputs import Inputs, at
from mse.store.cache.kept_work import KeptWork
from mse.store.cache.records import arrays_to_tree, tree_to_arrays
from mse.store.fingerprints import fingerprint
from mse.store.layout import StoreWriter
from mse.study.settings import ModelSettings, conditioning_key
from operating_models.base import OperatingModel
from operating_models.index_aliases import record_aliases
from operating_models.trials import with_robustness
from operating_models.unfished import with_unfished


def _conditioned(
    name: str, settings: ModelSettings, data: xr.Dataset, seed: int, kept: KeptWork
) -> xr.DataTree:
    key = fingerprint(*settings.fit_inputs(data), seed)
    tree = arrays_to_tree(
        kept.once(key, lambda tasks: tree_to_arrays(settings.condition(data, seed, tasks)), name)
    )
    for node in tree.subtree:
        if "input_hashes" in node.attrs:  # perhaps from before the same numbers were saved again
            node.attrs["input_hashes"] = data.attrs["input_hashes"]
    return tree


def condition_models(
    inputs: Inputs, store: StoreWriter, kept: KeptWork
) -> dict[str, OperatingModel]:
    """Build and store every model. Variants that differ only in their future share the work."""
    done: dict[str, xr.DataTree] = {}
    models: dict[str, OperatingModel] = {}
    for name, settings in inputs.study.operating_models.items():
        key = conditioning_key(settings)
        with at(inputs.study, "operating_models", name):
            if key not in done:
                done[key] = _conditioned(name, settings, inputs.data[name], inputs.study.seed, kept)
            with remembering(kept.remember):
                built = settings.build(done[key], inputs.data[name])
            if inputs.study.statistics.needs_unfished:
                built = with_unfished(built, settings.without_fishing(built, inputs.data[name]))
            models[name] = with_robustness(built, settings.future, inputs.supplied.get(name))
        record_aliases(models[name].tree, settings.index_aliases)
        store.write_model(name, models[name].tree)
    summaries = [
        with_names(model.summary(), operating_model=name) for name, model in models.items()
    ]
    store.write_table("conditioning", pd.concat(summaries, ignore_index=True))
    return models
