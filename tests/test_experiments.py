from pathlib import Path

import pytest

import mse

EXPERIMENTS = Path(__file__).resolve().parents[1] / "experiments"


@pytest.mark.parametrize("name", ["scenarios", "tuning"])
def test_the_albacore_studies_share_one_r1(name):
    """Each file stands alone, so that a user can copy it."""
    studies = (mse.load_study(EXPERIMENTS / f"albacore/{each}.toml") for each in ("study", name))
    one, other = (each.operating_models["R1"].model_dump(exclude={"future"}) for each in studies)
    assert one == other
