import shlex
import signal
import sys

import pytest

import mse
from mse.compute.cluster import jobs
from mse.compute.cluster.jobs import job_count, make_job
from mse.study.cluster import Cluster

HEADERS = {
    "slurm": ["#SBATCH -p long", "#SBATCH -A tuna", "#SBATCH --cpus-per-task=4", "--mem=8G"],
    "pbs": ["#PBS -q long", "#PBS -A tuna", "ncpus=4:mem=8192MB", "#PBS -l walltime=36:00:00"],
    "sge": ["#$ -q long", "#$ -P tuna", "#$ -l mem_free=2048M", "h_rt=36:00:00", "#$ -pe smp 4"],
}


@pytest.mark.parametrize("kind", HEADERS)
def test_a_script_asks_for_what_was_set_and_keeps_a_path_as_text(kind, tmp_path):
    folder = tmp_path / "it's $(date) 5%s; `ls`"
    terms = {"queue": "long", "account": "tuna", "walltime": "36:00:00", "memory": "8GiB"}
    directives = ["-pe smp 4"] if kind == "sge" else []
    settings = Cluster(kind=kind, cores=4, directives=directives, shell_lines=["ml gcc"], **terms)
    script = make_job(settings, "tls://127.0.0.1:1", folder, 0).job_script()
    assert [each for each in HEADERS[kind] if each not in script] == []
    log, own, worker = [line for line in script.splitlines() if line and line[0] != "#"]
    assert shlex.split(log)[1] == f">>{folder / 'job-0.log'}"
    assert own == "ml gcc"
    assert shlex.split(worker)[4:7] == [str(folder), "4", "tls://127.0.0.1:1"]
    assert [job_count(settings, workers) for workers in (None, 4, 9)] == [1, 1, 3]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ('queue="a\\nb"', "not a name"),
        ('account="a b"', "not a name"),
        ('interface="ib0;ls"', "not a name"),
        ('directives=["--qos=a\\nls"]', "on one line"),
        ('walltime="4h"', "36:00:00"),
        ('memory="8"', "8GB"),
        ("cores=2", "parallel environment"),
        ("kind=scheduler", "address or"),
        ("kind=slrum", "slurm"),
        ("quue=a", "queue"),
    ],
)
def test_bad_settings_are_refused(study_folder, change, message):
    with pytest.raises(mse.InputError, match=message):
        mse.load_study(study_folder, ["cluster.kind=sge", f"cluster.{change}"])


def test_job_settings_without_a_kind_do_not_run_on_the_login_node(study_folder):
    with pytest.raises(mse.InputError, match="which kind"):
        mse.load_study(study_folder, ["cluster.queue=long"])


def test_a_missing_extra_or_batch_system_is_named(study_folder, tmp_path, monkeypatch):
    study = mse.load_study(study_folder, ["cluster.kind=pbs"])
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(mse.InputError, match="no qsub command"):
        mse.run(study, tmp_path / "out")
    monkeypatch.setitem(sys.modules, "dask_jobqueue.pbs", None)
    with pytest.raises(mse.InputError, match="pip install dask-jobqueue"):
        mse.run(study, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_ctrl_c_is_still_an_interruption_once_a_job_is_written(tmp_path):
    make_job(Cluster(kind="slurm"), "tls://127.0.0.1:1", tmp_path, 0)
    assert "dask_jobqueue" not in getattr(signal.getsignal(signal.SIGINT), "__module__", "")


def test_only_jobs_that_worked_are_replaced_and_not_for_ever(tmp_path, monkeypatch):
    submitted, ended = [], set()
    monkeypatch.setattr(jobs, "_submit", submitted.append)
    monkeypatch.setattr(jobs, "_has_ended", lambda _, job: job.name in ended)
    keeper = jobs.Jobs(Cluster(kind="slurm"), 2, "tls://127.0.0.1:1", tmp_path)

    def end(number, worked=True):
        (tmp_path / f"job-{number}.log").write_text("time limit")
        if worked:
            (tmp_path / f"mse-{number}.joined").touch()
        ended.add(f"mse-{number}")
        keeper.tend(0)

    keeper.submit(), keeper.submit()
    end(0, worked=False)
    assert len(submitted) == 2 and not keeper.expects_workers
    for number in range(1, 20):
        keeper.note_progress()
        end(number)
    assert len(submitted) == 21 and keeper.expects_workers
    with pytest.raises(mse.ClusterError, match=r"(?s)7 jobs in a row.*walltime.*time limit"):
        for number in range(20, 40):
            end(number)
