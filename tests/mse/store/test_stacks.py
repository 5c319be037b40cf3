import numpy as np
import pytest
import xarray as xr

from mse.store import stacks
from mse.store.groups import read_dataset


def projection(seed, quantities, **more):
    random = np.random.default_rng(seed)
    variables = {
        "ssb": (("replicate", "year"), random.random((7, 2)), {"units": "t"}),
        "failed": ("replicate", random.random(7) > 0.5),
        "estimate": (("replicate", "quantity"), random.random((7, len(quantities)))),
    }
    labels = {"replicate": range(7), "year": [2030, 2031], "quantity": np.array(quantities, str)}
    return xr.Dataset(variables | more, labels, {"seed": seed})


PROJECTIONS = {
    "none": projection(1, []),
    "ssb": projection(2, ["b", "a"], own=(("replicate", "step"), np.arange(21).reshape(7, 3))),
    "NA": projection(3, ["c", "a", "b"], season=("year", ["dry", "wet"])).set_coords("season"),
    "été": projection(4, ["a"], limit=0.2),
}


@pytest.mark.parametrize(("chunk", "file"), [(5000, 10_000), (3, 9), (2, 2)])
def test_unlike_projections_come_back_as_they_went_in(tmp_path, monkeypatch, chunk, file):
    monkeypatch.setattr(stacks, "_CHUNK_REPLICATES", chunk)
    monkeypatch.setattr(stacks, "_FILE_REPLICATES", file)
    readers = {
        name: lambda part, each=each: each.isel(replicate=part)
        for name, each in PROJECTIONS.items()
    }
    stacks.write_stack(tmp_path, readers, 7, threads=2)
    stack = read_dataset(tmp_path)
    for name, found in stacks.unstack(stack).items():
        xr.testing.assert_identical(found.load(), PROJECTIONS[name])
    assert stack["estimate"].sel(procedure="été", quantity=["b", "c"]).isnull().all()
    assert len(list(tmp_path.glob("ssb/c.*"))) == stacks.files_of_a_variable(4, 7)
