import os
import shutil
import signal
import stat
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import mse
from mse.compute.lifetime import started
from mse.core.errors import ClusterError
from tests.mse.compute.cluster.slurm import running_slurm, until, why_not
from tests.mse.store.cache.small_study import contents
from tests.test_docs import ROOT, blocks

pytestmark = pytest.mark.slow
STALLS_IN_ITS_FIRST_JOB = """
import os, pathlib
usual = rule

def rule(data, level, pause=0):
    here = pathlib.Path(__file__).parent
    (here / f"job-{os.environ['SLURM_JOB_ID']}").touch()
    stalls = data.year > 2025 and len(list(here.glob("job-*"))) == 1
    return usual(data, level, 600 * stalls)
"""
SLURM = ["cluster.kind=slurm", "cluster.wait=90"]


@pytest.fixture(scope="module", autouse=True)
def daemons():
    if reason := why_not():
        pytest.skip(reason)
    with running_slurm() as (configuration, ids), pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(configuration))
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        yield ids


def queued():
    return subprocess.check_output(["squeue", "-h", "-o", "%i"], text=True).split()


def test_slurm_itself_listens_on_loopback_only(daemons):
    sockets = [each for pid in daemons for each in psutil.Process(pid).net_connections()]
    hosts = [each.laddr.ip for each in sockets if each.status == "LISTEN"]
    assert len(hosts) == 2
    assert all(host.startswith("127.") for host in hosts)


def test_jobs_give_the_bits_of_a_local_run(study_folder, on_one_thread, tmp_path):
    out = tmp_path / "it's 100%j $(touch oops) é"
    study = mse.load_study(study_folder, SLURM)
    mse.run(study, out, workers=2, progress=False, report=False)
    assert contents(out) == on_one_thread
    assert not list(out.rglob("*.pem"))
    until(lambda: not queued(), 15)


def test_jobs_are_replaced_at_their_wall_time(study_folder, on_one_thread, tmp_path):
    """SLURM's shortest limit is a minute, and it looks at limits twice a minute."""
    folder = Path(shutil.copytree(study_folder, tmp_path / "study"))
    with (folder / "own.py").open("a") as code:
        code.write(STALLS_IN_ITS_FIRST_JOB)
    study = mse.load_study(folder, ["cluster.kind=slurm", 'cluster.walltime="00:01:00"'])
    mse.run(study, tmp_path / "out", workers=1, progress=False, report=False)
    assert contents(tmp_path / "out") == on_one_thread
    first, *others = sorted(folder.glob("job-*"), key=lambda mark: mark.stat().st_mtime)
    job = first.name.removeprefix("job-")
    assert others and "TIMEOUT" in subprocess.getoutput(f"scontrol show job {job}")


def test_the_manuals_job_script_gives_the_same_bits(study_folder, on_one_thread):
    (script,) = [text for _, text in blocks(ROOT / "docs/how-to/clusters.md") if "#SBATCH" in text]
    folder = study_folder.parent
    (folder / "study.sbatch").write_text(script)
    subprocess.run(["sbatch", "study.sbatch"], cwd=folder, check=True)
    until(lambda: not queued(), 300)
    assert (folder / "my-results/results.zarr").exists(), next(folder.glob("mse-*.log")).read_text()
    assert contents(folder / "my-results") == on_one_thread


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["cluster.queue=closed", "cluster.wait=2"], "never left the queue"),
        (["cluster.queue=absent"], "(?s)sbatch refused.*invalid partition"),
        (['cluster.shell_lines=["echo no such module", "exit 3"]'], "(?s)ended.*no such module"),
    ],
)
def test_jobs_that_bring_no_worker_are_explained(study_folder, tmp_path, changes, message):
    study = mse.load_study(study_folder, [*SLURM, *changes])
    with pytest.raises(ClusterError, match=message), started(study, 1, tmp_path) as workers:
        workers(abs, [(1,)], "Trying")
    assert not (tmp_path / "cluster").exists()
    if "ended" in message:
        assert "no such module" in (tmp_path / "job-logs/job-0.log").read_text()
    until(lambda: not queued(), 15)


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", -15)])
def test_a_signal_cancels_the_jobs_and_removes_the_key(study_folder, tmp_path, name, status):
    flags = ["--out", tmp_path, "--cluster", "slurm", "--set", "cluster.queue=closed"]
    with subprocess.Popen(
        [sys.executable, "-m", "mse", "run", study_folder, *flags],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            (job,) = until(queued)
            key = tmp_path / ".mse-cache/cluster/key.pem"
            assert [stat.S_IMODE(p.stat().st_mode) for p in (key.parent, key)] == [0o700, 0o600]
            script = subprocess.check_output(["scontrol", "write", "batch_script", job, "-"])
            assert b"tls://" in script
            assert key.read_bytes().splitlines()[1] not in script
            process.send_signal(getattr(signal, name))
            assert process.wait(30) == status
        finally:
            process.kill()
    assert not key.parent.exists()
    assert not queued()
