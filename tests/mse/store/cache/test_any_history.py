"""Whatever was done in a folder before, a command leaves in it what it leaves in a new one."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import mse
from mse.store.layout import open_tree
from mse.store.succession import files_of, identity, stores_in
from tests.mse.store.cache.tiny_study import write_tiny_study

pytestmark = pytest.mark.slow

CODE = """
import os, pathlib, sys
here = pathlib.Path(__file__).parent
sys.path.append(str(here / "lib"))
from amounts import MODULE
TABLE = float((here / "table.csv").read_text())

def rule(data, level=40):
    rare = float((here / "rare.csv").read_text()) if data.random.uniform() > 0.9 else 0
    return level + {own} + MODULE + TABLE + rare + float(os.environ["MSE_TEST_TONNES"])
"""
MORE = """tune = { parameter = "rule.level", statistic = "mean_catch", target = 50 }

[procedures.constant]
rule = { kind = "constant", catch = 60 }

[operating_models.variant]
inherits = "stock"
future.overcatch = 0.1
"""
SETTINGS = {
    "replicates": [8, 5, 12],
    "seed": [1, 2],
    "procedures.constant.rule.catch": [60, 70],
    "procedures.own.tune.target": [50, 55],
    "operating_models.variant.future.overcatch": [0.1, 0.2],
}
CODE_PLACES = ["own", "module", "table", "rare", "environment"]
COMMANDS = [
    ("run", {}),
    ("run", {}),
    ("run", {"procedures": ["own"]}),
    ("run", {"procedures": ["constant"], "models": ["variant"]}),
    ("tune", {}),
]
_FRESH = {}


def held(store):
    """The numbers of a store, and its tables' bytes."""
    tree = open_tree(store)
    found = {name: (store.parent / name).read_bytes() for name in tree.attrs["files"]}
    for key in ("checksums", "warnings", "notes", "input_hashes"):
        found[key] = tree.attrs[key]
    for node in tree.subtree:
        for name, variable in node.variables.items():
            found[node.path, name] = repr(variable.values.tolist())
    return found


class History(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.home = Path(tempfile.mkdtemp())
        self.out, self.changes, self.code = self.home / "out", {}, dict.fromkeys(CODE_PLACES, 1)
        self.is_tidy, self.exported = True, None
        write_tiny_study(self.home, "", MORE)
        (self.home / "lib").mkdir()
        self.edit_code("own", 1)

    def teardown(self):
        shutil.rmtree(self.home)
        del os.environ["MSE_TEST_TONNES"]

    @initialize()
    def begin(self):
        self.command(COMMANDS[0], 1, None)

    @rule(place=st.sampled_from(CODE_PLACES), tonnes=st.integers(1, 2))
    def edit_code(self, place, tonnes):
        self.code[place] = tonnes
        os.environ["MSE_TEST_TONNES"] = str(self.code["environment"])
        for name, text in {
            "own.py": CODE.format(own=self.code["own"]),
            "lib/amounts.py": f"MODULE = {self.code['module']}",
            "table.csv": str(self.code["table"]),
            "rare.csv": str(self.code["rare"]),
        }.items():
            (self.home / name).write_text(text)

    @rule(place=st.sampled_from(CODE_PLACES), command=st.sampled_from(COMMANDS))
    def edit_code_and_run(self, place, command):
        self.edit_code(place, 3 - self.code[place])
        self.command(command, 1, None)

    @rule(change=st.sampled_from([(k, v) for k, values in SETTINGS.items() for v in values[::-1]]))
    def edit_study(self, change):
        self.changes.update([change])

    def call(self, command, out, **more):
        changes = [f"{key}={value}" for key, value in self.changes.items()]
        study = mse.load_study(self.home, ["procedures.own.rule.parameters.level=40", *changes])
        name, part = command
        if name == "tune":
            return mse.tune(study, out, workers=more["workers"], progress=False).path
        return mse.run(study, out, progress=False, report=False, **part, **more).path

    @rule(
        command=st.sampled_from(COMMANDS),
        workers=st.integers(1, 2),
        batch_size=st.sampled_from([None, 3]),
    )
    def command(self, command, workers, batch_size):
        before = stores_in(self.out).get("results.zarr") if self.is_tidy else None
        store = self.call(command, self.out, workers=workers, batch_size=batch_size)
        self.is_tidy = True
        state = repr((command, sorted(self.changes.items()), self.code))
        if state not in _FRESH:
            _FRESH[state] = held(self.call(command, self.home / "fresh", workers=1))
            shutil.rmtree(self.home / "fresh")
        assert held(store) == _FRESH[state]
        if before and (command[1] or command[0] == "tune") and len(before["fingerprints"]) == 4:
            folders = (self.out, *self.out.glob("earlier/*"))
            kept = {identity(each) for folder in folders for each in stores_in(folder).values()}
            assert identity(before) in kept

    @rule(
        command=st.sampled_from(COMMANDS),
        operation=st.sampled_from(["rename", "replace"]),
        step=st.integers(0, 12),
    )
    def interrupt(self, command, operation, step):
        """As work is kept, or as results are published."""
        steps, real = iter(range(10**6)), getattr(Path, operation)

        def dying(path, target):
            is_ours = ".zarr" not in str(path.parent)
            if is_ours and next(steps) == (step % 5 if operation == "rename" else step):
                raise InterruptedError
            return real(path, target)

        self.is_tidy = False
        with patch.object(Path, operation, dying), suppress(InterruptedError):
            self.call(command, self.out, workers=1, batch_size=3)

    @precondition(lambda self: self.is_tidy and (self.out / "results.zarr").exists())
    @rule()
    def export(self):
        mse.open_results(self.out).export(formats=["markdown"])
        self.exported = identity(stores_in(self.out)["results.zarr"])

    @invariant()
    def nothing_contradicts_or_outlives_its_store(self):
        if not (self.is_tidy and self.out.exists()):
            return
        stores = stores_in(self.out)
        if (self.out / "export").exists():
            assert identity(stores["results.zarr"]) == self.exported
        for folder in (self.out, *self.out.glob("earlier/*")):
            listed = set().union(*map(files_of, stores_in(folder).values()))
            assert {each.name for each in folder.glob("*.csv")} == listed
        for name in stores if (self.out / "tuning.csv").exists() else ():
            stored = mse.open_results(self.out / name).tuning["value"].tolist()
            table = pd.read_csv(self.out / "tuning.csv")
            assert not stored or stored == pytest.approx(table["value"].tolist(), rel=1e-12)


TestHistory = seed(1)(History).TestCase
TestHistory.settings = settings(
    max_examples=4,
    stateful_step_count=14,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
