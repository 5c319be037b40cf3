"""Build the wheel, compare it with the repository, and run a study from it in an empty folder.

The wheel is installed without its dependencies, which come from the environment that runs this.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("mse", "operating_models", "procedures")
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet")
# Of the kinds of operating model, this one has the least to compile.
STUDY = """
replicates = 8
management = { first_year = 2024, last_year = 2032, every = 3 }
procedures.fixed.rule = { kind = "constant", catch = 30000 }

[operating_models.stock]
kind = "production"
tables = { catch = "simulated_catch.csv", indices = "simulated_cpue.csv", annual = true }
indices = ["LL1"]
model = { kind = "state-space", r_median = 0.4, r_sd = 0.2 }
sampling.draws = 100
"""


def output(*command, cwd=ROOT):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def check_contents(wheel):
    tracked = output("git", "ls-files", *PACKAGES, "experiments").splitlines()
    expected = {f"mse/{name}" if name.startswith("experiments/") else name for name in tracked}
    with zipfile.ZipFile(wheel) as archive:
        found = {name for name in archive.namelist() if ".dist-info/" not in name}
    if found != expected:
        sys.exit(f"The wheel lacks {sorted(expected - found)} and adds {sorted(found - expected)}.")


def install(wheel, environment):
    """Returns the folder of the new environment's commands."""
    venv.create(environment)
    paths = sysconfig.get_paths("venv", {"base": environment, "platbase": environment})
    scripts = Path(paths["scripts"])
    python = scripts / ("python.exe" if os.name == "nt" else "python")
    output(*PIP, "--python", python, "install", "--no-deps", wheel)
    # A folder named in a .pth file has its own .pth files ignored, so the checkout stays unseen.
    Path(paths["purelib"], "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return scripts


def check_a_study(mse, folder):
    folder.mkdir()
    output(mse, "new", "study", cwd=folder)
    output(mse, "check", "study", cwd=folder)
    (folder / "study/tiny.toml").write_text(STUDY)
    output(mse, "run", "study/tiny.toml", "--workers", "1", cwd=folder)
    for name in ("performance.csv", "report.html"):
        if not (folder / "out" / name).stat().st_size:
            sys.exit(f"The installed wheel wrote an empty {name}.")


def main():
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        output(*PIP, "wheel", "--no-deps", "--wheel-dir", scratch, ROOT)
        (wheel,) = scratch.glob("*.whl")
        check_contents(wheel)
        check_a_study(install(wheel, scratch / "environment") / "mse", scratch / "empty")
    print(f"{wheel.name} holds what it should, and runs a study.")


if __name__ == "__main__":
    main()
