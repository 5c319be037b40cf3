import shutil
import subprocess
import sys
from pathlib import Path

from procedures import compiler

CALLEE = "from procedures.compiler import inner\n@inner\ndef value():\n    return {}\n"
CALLER = """from procedures.callee import value
from procedures.compiler import kernel
@kernel
def call():
    return value()
print(call(), sum(call.stats.cache_hits.values()))
"""


def test_the_cache_notices_an_edit_to_a_callee_in_another_file(tmp_path):
    package = tmp_path / "procedures"
    package.mkdir()
    shutil.copy(Path(compiler.__file__), package)
    shutil.copy(Path(compiler.kernel_cache.__file__), package)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)

    def run(value):
        (package / "callee.py").write_text(CALLEE.format(value))
        command = [sys.executable, "-m", "procedures.caller"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [run(1), run(1), run(22)] == [["1", "0"], ["1", "1"], ["22", "0"]]
