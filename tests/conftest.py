import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MSE_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data and reference values, which the project does not ship."""
    default = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("MSE_REFERENCE_DATA", default))
    if not (folder / "data").is_dir():
        pytest.skip("third-party data are absent; set MSE_REFERENCE_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def needs_r():
    from mse.core.errors import InputError
    from procedures.user_code.r_process import find_rscript

    try:
        find_rscript()
    except InputError as error:
        required = os.environ.get("CI") or os.environ.get("MSE_REQUIRE_R")
        (pytest.fail if required else pytest.skip)(str(error))
