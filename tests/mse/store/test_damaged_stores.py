import json
import shutil

import numpy as np
import pytest
import xarray as xr

import mse
from mse.store.output_folder import drafting

OPENERS = {"results": mse.open_results, "fit": mse.open_fit, "kobe": mse.open_kobe}
SHARD_OF_PICKLES = {
    "name": "sharding_indexed",
    "configuration": {"codecs": [{"name": "numcodecs.pickle"}]},
}
DATA = xr.Dataset({"count": ("row", [3, 1, 4]), "zero": ("row", [0, 0, 0])})


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A store that each of the three openers takes for its own."""
    out = tmp_path_factory.mktemp("store")
    with drafting(out, "results.zarr") as draft:
        for node in ("fit", "kobe"):
            draft.store.write_tree(node, xr.DataTree(DATA))
        draft.store.finish({"study": "{}"})
    return out / "results.zarr"


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy.zarr")


@pytest.fixture(params=OPENERS)
def read(request):
    def read(store):
        tree = OPENERS[request.param](store).tree
        return (tree["fit"] if request.param == "results" else tree).to_dataset().load()

    return read


def test_a_whole_store_is_read_although_chunks_of_zeros_have_no_file(store, read):
    xr.testing.assert_equal(read(store), DATA)
    xr.testing.assert_equal(xr.open_datatree(store, engine="zarr")["fit"].to_dataset(), DATA)


def flip_last_bit(file):
    content = np.fromfile(file, np.uint8)
    content[-1] ^= 1
    content.tofile(file)


@pytest.mark.parametrize(
    ("files", "damage", "message"),
    [
        ("*/count/c.0", lambda file: file.unlink(), "count/c.0 is missing"),
        ("*/count/c.0", lambda file: file.write_bytes(b""), "count/c.0 has 0 bytes"),
        ("*/count/c.0", flip_last_bit, "count/c.0 no longer holds"),
        ("checksums.json", lambda file: file.unlink(), "checksums.json is missing"),
        ("zarr.json", lambda file: file.write_bytes(file.read_bytes()[:99]), "cut short"),
    ],
)
def test_damage_is_refused_and_never_read_as_numbers(store, read, files, damage, message):
    for file in list(store.glob(files)):
        damage(file)
    with pytest.raises(mse.InputError, match=message):
        read(store)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("fit/count", {"codecs": [{"name": "numcodecs.pickle"}]}, "codec 'numcodecs.pickle'"),
        ("fit/count", {"codecs": [SHARD_OF_PICKLES]}, "codec 'numcodecs.pickle'"),
        ("fit/count", {"zarr_format": 2, "filters": [{"id": "pickle"}]}, "not in Zarr format 3"),
        ("fit/count", {"data_type": "object"}, "cannot be opened"),
        ("fit/../../count", {}, "leads out"),
        ("/count", {}, "leads out"),
        ("C:\\count", {}, "leads out"),
    ],
)
def test_metadata_that_we_do_not_write_are_refused(store, read, name, changes, message):
    root = json.loads((store / "zarr.json").read_text())
    nodes = root["consolidated_metadata"]["metadata"]
    nodes[name] = nodes["fit/count"] | changes
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(mse.InputError, match=message):
        read(store)


def test_metadata_beside_the_checked_ones_are_not_read(store, read):
    for node in ("fit", "kobe"):
        (store / node / "count/zarr.json").write_text('{"codecs": [{"name": "numcodecs.pickle"}]}')
        (store / node / "count/.zarray").write_text('{"filters": [{"id": "pickle"}]}')
    (store / ".zgroup").write_text('{"zarr_format": 2}')
    xr.testing.assert_equal(read(store), DATA)
