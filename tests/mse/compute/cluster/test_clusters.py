import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import psutil
import pytest
from distributed import Client, Security, Worker
from threadpoolctl import threadpool_info

import mse
from mse.cli import main
from mse.compute.children import end_process
from mse.compute.cluster import receiving
from mse.compute.cluster.servers import ON_LOOPBACK, own_scheduler
from mse.compute.lifetime import started
from mse.compute.workers import Workers
from mse.core.errors import ClusterError
from tests.mse.compute.cluster.slurm import free_ports, until
from tests.mse.store.cache.small_study import contents, write_study

DIES_ONCE = """
import os, pathlib, psutil
usual = rule

def rule(data, level, pause=0):
    mark = pathlib.Path(__file__).with_name("killed")
    if os.getpid() != {parent} and data.year > 2025 and not mark.exists():
        mark.touch()
        psutil.Process().kill()
    return usual(data, level)
"""


def listening():
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = (each for process in family for each in process.net_connections())
    return {tuple(each.laddr) for each in sockets if each.status == "LISTEN"}


@contextmanager
def worker_of(client):
    async def start():
        address = client.scheduler.address
        return await Worker(
            address,
            nthreads=1,
            host="127.0.0.1",
            protocol="tls",
            security=client.security,
            **ON_LOOPBACK,
        )

    worker = client.sync(start)
    try:
        yield
    finally:
        client.sync(worker.close)


@pytest.fixture
def client(tmp_path):
    with own_scheduler(tmp_path, "127.0.0.1", None) as client:
        yield client


def test_threads_open_no_port(study_folder, tmp_path):
    before = listening()
    with started(mse.load_study(study_folder), 2, tmp_path) as workers:
        assert workers(listening, [()], "Looking") == [before]


def test_local_processes_are_private_and_their_loss_is_reported(
    study_folder, tmp_path, monkeypatch
):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    before, others = listening(), psutil.Process().children(recursive=True)
    study = mse.load_study(study_folder, ["cluster.kind=processes"])
    with started(study, 4, tmp_path) as workers:
        (pools,) = workers(threadpool_info, [()], "Looking")
        assert {pool["num_threads"] for pool in pools} == {1}
        client = workers.remote.client
        (worker,) = client.scheduler_info()["workers"].items()
        addresses = {client.scheduler.address, worker[0], worker[1]["nanny"]}
        opened = {f"tls://{host}:{port}" for host, port in listening() - before}
        assert len(opened - addresses) == 2  # the HTTP ports of the scheduler and the worker
        for each in opened - addresses:
            with closing(HTTPConnection(each.removeprefix("tls://"), timeout=30)) as connection:
                connection.request("GET", "/sitemap.json")
                assert json.load(connection.getresponse()) == {"paths": ["/sitemap.json"]}
        assert all(each.startswith("tls://127.0.0.1:") for each in opened | addresses)
        with pytest.raises(OSError):
            Client(client.scheduler.address, security=Security.temporary(), timeout=0.5)
        key = Path(client.security.tls_client_key)
        assert os.name == "nt" or not (key.stat().st_mode | key.parent.stat().st_mode) & 0o077

        for child in psutil.Process().children(recursive=True):
            if child not in others:
                child.kill()
        with pytest.raises(ClusterError, match="All workers have ended"):
            workers(abs, [(1,)], "Trying")
    assert not key.parent.exists()
    assert listening() == before


@pytest.mark.slow
def test_a_worker_killed_in_a_task_changes_no_bit(study_folder, on_one_thread, tmp_path):
    folder = Path(shutil.copytree(study_folder, tmp_path / "study"))
    with (folder / "own.py").open("a") as code:
        code.write(DIES_ONCE.format(parent=os.getpid()))
    study = mse.load_study(folder, ["cluster.kind=processes"])
    mse.run(study, tmp_path / "out", workers=1, progress=False, report=False)
    assert (folder / "killed").exists()
    assert contents(tmp_path / "out") == on_one_thread


def test_a_running_scheduler_gives_the_same_bits_and_its_work_is_reused(
    client, study_folder, on_one_thread, tmp_path, capsys
):
    (tmp_path / "scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    files = {"scheduler_file": "scheduler.json", "tls_key": "key.pem"}
    files |= dict.fromkeys(["tls_ca_file", "tls_cert"], "certificate.pem")
    changes = [f"--set=cluster.{key}='{tmp_path / name}'" for key, name in files.items()]
    command = ["run", str(study_folder), "--out", str(tmp_path / "out"), "--no-report", *changes]
    with worker_of(client), pytest.raises(SystemExit, match="0"):
        main([*command, "--cluster", "scheduler"])
    assert contents(tmp_path / "out") == on_one_thread
    capsys.readouterr()
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--cluster", "threads"])
    assert "0/" not in capsys.readouterr().err.replace(str(tmp_path), "")

    with pytest.raises(SystemExit, match="1"):
        main([*command[:5], "--cluster", client.scheduler.address])
    assert "tls_cert" in capsys.readouterr().err


def test_a_late_worker_of_another_version_runs_nothing(client, tmp_path, monkeypatch):
    workers = Workers(client)
    with worker_of(client):
        assert workers(abs, [(-1,)], "Trying") == [1]
    monkeypatch.setattr("mse.store.fingerprints.code_digest", lambda: "another")
    with worker_of(client), pytest.raises(ClusterError, match="another version"):
        workers(Path.touch, [(tmp_path / "ran",)], "Trying")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(("hidden", "message"), [("mark-", "output folder"), ("own.py", "own.py")])
def test_a_worker_must_see_the_files(client, study_folder, tmp_path, monkeypatch, hidden, message):
    seen = receiving.file_digest
    monkeypatch.setattr(receiving, "file_digest", lambda p: None if hidden in p.name else seen(p))
    monkeypatch.setattr(receiving, "_FILE_SYSTEM_DELAYS", [0])
    with worker_of(client), pytest.raises(ClusterError, match=f"cannot see .*{message}"):
        mse.run(study_folder, tmp_path / "out", workers=client, progress=False)


def test_a_client_without_workers_does_not_hang(client, study_folder, tmp_path):
    study = mse.load_study(study_folder, ["cluster.wait=0.2"])
    with pytest.raises(ClusterError, match=r"no worker for 0\.2 seconds"):
        mse.condition(study, tmp_path / "out", workers=client, progress=False)


def test_a_dashboard_that_is_asked_for_is_on_loopback(tmp_path):
    before, (port,) = listening(), free_ports(1)
    with own_scheduler(tmp_path, "127.0.0.1", port):
        opened = listening() - before
    assert ("127.0.0.1", port) in opened
    assert {host for host, _ in opened} == {"127.0.0.1"}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "darwin", reason="macOS has only one loopback address")
def test_http_ports_do_not_follow_a_job_onto_the_nodes_network(tmp_path):
    """A second loopback address stands for that network. The worker starts as a job's does."""
    before, network = listening(), "127.0.0.2"
    with own_scheduler(tmp_path, network, None) as client:
        command = [sys.executable, "-m", "mse.compute.cluster.worker", tmp_path, "1"]
        job = subprocess.Popen([*command, client.scheduler.address, "--host", network])
        try:
            client.wait_for_workers(1, timeout=120)
            (worker,) = client.scheduler_info()["workers"].items()
            opened = {f"tls://{host}:{port}" for host, port in listening() - before}
        finally:
            end_process(job)
        dask_ports = {client.scheduler.address, worker[0], worker[1]["nanny"]}
    assert all(network in each for each in dask_ports)
    assert [each.rpartition(":")[0] for each in opened - dask_ports] == ["tls://127.0.0.1"] * 2


def slow_double(number):
    time.sleep(0.05)
    return 2 * number


@pytest.mark.parametrize("allowed", [0, 3])
def test_half_the_workers_ending_together_blames_no_task(client, allowed):
    """With no failures allowed, dask gives up on every task that those workers held."""
    scheduler, done = client.cluster.scheduler, []
    scheduler.allowed_failures = allowed

    async def end(addresses):
        for address in addresses:
            await scheduler.remove_worker(address, stimulus_id="wall time")

    with ExitStack() as stack:
        for _ in range(16):
            stack.enter_context(worker_of(client))
        ending = list(scheduler.workers)[:8]

        def finished(position, _):
            done.append(position)
            if len(done) == 5:
                client.sync(end, ending)

        results = Workers(client)(slow_double, [(n,) for n in range(64)], "Trying", finished)
        assert len(scheduler.workers) == 8
    assert results == list(range(0, 128, 2)) and sorted(done) == list(range(64))


@pytest.mark.slow
def test_a_task_that_kills_every_worker_is_given_up(study_folder, tmp_path):
    study = mse.load_study(study_folder, ["cluster.kind=processes"])
    with started(study, 1, tmp_path) as workers, pytest.raises(ClusterError, match="every worker"):
        workers(os._exit, [(1,)], "Crashing")


STALLS_ON_A_WORKER = """
import multiprocessing, pathlib, time

def rule(data, level):
    if multiprocessing.parent_process():
        pathlib.Path(__file__).with_name("stalled").touch()
        time.sleep(600)
    return level
"""


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_no_worker_outlives_its_command(tmp_path, ending):
    study = write_study(tmp_path / "study")
    (study / "own.py").write_text(STALLS_ON_A_WORKER)
    flags = ["--out", tmp_path / "out", "--cluster", "processes", "--workers", "1"]
    command = [sys.executable, "-m", "mse", "run", study, *flags]
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=environment) as process:
        until((study / "stalled").exists, 300)
        children = psutil.Process(process.pid).children(recursive=True)
        getattr(process, ending)()
    assert children

    def is_alive(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    try:
        until(lambda: not any(map(is_alive, children)), 45)
    finally:
        for child in filter(is_alive, children):
            child.kill()
    assert ending == "kill" or not list(tmp_path.rglob("*.pem"))
