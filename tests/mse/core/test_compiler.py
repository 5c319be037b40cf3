import ast
import shutil
import subprocess
import sys
from pathlib import Path

import numba

from mse.core import compiler

ROOT = Path(compiler.__file__).resolve().parents[2]
CALLEE = "from mse.core.compiler import inner\n@inner\ndef value():\n    return {}\n"
CALLER = """from mse.core.callee import value
from mse.core.compiler import kernel
@kernel
def call():
    return value()
print(call(), sum(call.stats.cache_hits.values()))
"""


def test_the_cache_notices_an_edit_to_a_callee_in_another_file(tmp_path):
    package, core = tmp_path / "procedures", tmp_path / "mse/core"
    for folder in (package, core.parent, core):
        folder.mkdir()
        (folder / "__init__.py").touch()
    shutil.copy(Path(compiler.__file__), core)
    shutil.copy(Path(compiler.kernel_cache.__file__), core)
    (package / "caller.py").write_text(CALLER)

    def run(value):
        (core / "callee.py").write_text(CALLEE.format(value))
        command = [sys.executable, "-m", "procedures.caller"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [run(1), run(1), run(22)] == [["1", "0"], ["1", "1"], ["22", "0"]]


def test_a_function_is_not_inlined_because_its_caller_is():
    callee = compiler.inner(lambda x: 2 * x)
    caller = compiler.inlined(lambda x: callee(x) + 1)
    assert numba.njit(lambda x: caller(x))(3) == 7
    forced = ["alwaysinline" in f.inspect_llvm(f.signatures[0]) for f in (caller, callee)]
    assert forced == [True, False]


def project_imports(path):
    """The project's files that a file imports, in any form."""
    package = path.relative_to(ROOT).parent.parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = (
                list(package[: len(package) + 1 - node.level]) if getattr(node, "level", 0) else []
            )
            base += (getattr(node, "module", None) or "").split(".")
            for parts in [base, *(base + each.name.split(".") for each in node.names)]:
                if (file := Path(f"{ROOT.joinpath(*parts)}.py")).is_file():
                    yield file


def test_the_digest_covers_every_file_that_a_kernel_file_imports(monkeypatch):
    files = [
        file
        for name in ("procedures", "operating_models", "mse")
        for file in (ROOT / name).rglob("*_kernels.py")
    ]
    assert len(files) > 20
    read_text, read = Path.read_text, set()
    monkeypatch.setattr(
        Path, "read_text", lambda path, **keys: read.add(path) or read_text(path, **keys)
    )
    for file in files:
        read.clear()
        compiler._digest.__wrapped__(file)
        hashed = read.copy()
        imported = {each for source in hashed for each in project_imports(source)}
        assert imported - hashed == {ROOT / "mse/core/kernel_cache.py"}, file
