"""Where a tutorial's commands run: as real programs, or quickly within this process."""

import io
import json
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

# Each block is a program of its own, which takes up the workspace of the one before.
_RSCRIPT = ["--restore", "--save", "block.R"]
_PLOTS = "options(device = function() png(width = 900, height = 400, res = 110))\n"
_CALL = "\x01"
_ASK_PYTHON = """
system2 <- function(command, args) {
  cat("\\x01", command, args, "\\n")
  flush(stdout())
  answers <- file("stdin")
  on.exit(close(answers))
  as.integer(readLines(answers, 1))
}
"""


def notebook_code(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


class RealComputer:
    """Runs the `mse` and `python` of a virtual environment, by default the present one."""

    def __init__(self, folder, environment=None):
        self.folder, self.variables = folder, os.environ | {"PYTHONUTF8": "1"}
        programs = Path(sys.executable).parent
        if environment:
            programs = environment.absolute() / programs.name
            self.variables.pop("PYTHONPATH", None)
        if not shutil.which("mse", path=programs):
            raise FileNotFoundError(f"mse is not installed in {programs}")
        self.variables["PATH"] = f"{programs}{os.pathsep}{os.environ['PATH']}"

    def run(self, words):
        print(f"  {shlex.join(words)}", flush=True)
        program = shutil.which(words[0], path=self.variables["PATH"]) or words[0]
        done = subprocess.run(
            [program, *words[1:]],
            cwd=self.folder,
            env=self.variables,
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode:
            raise RuntimeError(f"{shlex.join(words)} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    def run_r(self, code):
        (self.folder / "block.R").write_text(_PLOTS + code, encoding="utf-8")
        return self.run(["Rscript", *_RSCRIPT])


class QuickComputer(RealComputer):
    """Runs `mse` in this process, even when R calls it, so that a test can shrink its studies."""

    def run(self, words):
        from mse.cli import main

        if words[0] != "mse":
            return super().run(words)
        with redirect_stdout(io.StringIO()) as printed:
            try:
                main(words[1:])
            except SystemExit as stop:
                if stop.code:
                    raise RuntimeError(f"{shlex.join(words)} failed") from None
        return printed.getvalue()

    def run_r(self, code):
        from procedures.user_code.r_process import find_rscript

        (self.folder / "block.R").write_text(_ASK_PYTHON + code, encoding="utf-8")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
        printed = ""
        with subprocess.Popen([find_rscript(), *_RSCRIPT], cwd=self.folder, **pipes) as r:
            for line in r.stdout:
                if line.startswith(_CALL):
                    printed += self.run(shlex.split(line[1:]))
                    print(0, file=r.stdin, flush=True)
                else:
                    printed += line
        if r.returncode:
            raise RuntimeError(f"This failed in R:\n{code}")
        return printed
