import pytest

import mse
from tests.mse.store.cache.small_study import contents, write_study


@pytest.fixture(scope="session")
def study_folder(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("cluster") / "my-study")


@pytest.fixture(scope="session")
def on_one_thread(study_folder):
    out = study_folder.parent / "on-one-thread"
    mse.run(study_folder, out, workers=1, progress=False, report=False)
    return contents(out)
