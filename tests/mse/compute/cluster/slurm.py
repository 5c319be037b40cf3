"""A real SLURM of one node, on loopback, with its own configuration, key and state.

Run as a script, it prints the setting that points `sbatch` to it, and stops on Enter.
"""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

SEARCH = f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin"
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=closed Nodes=ALL State=DOWN
"""


def why_not():
    if not all(shutil.which(each, path=SEARCH) for each in ("munged", "slurmctld", "slurmd")):
        return "SLURM is absent: install slurm-wlm and munge"
    if os.geteuid():
        return "slurmd needs root to start jobs"
    # The daemons listen on the address of the machine's name.
    if not ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback:
        return "this machine's name is not a loopback address"
    return None


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.2)
    return found


def free_ports(count):
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]


@contextmanager
def daemon(folder, environment, name, *options):
    with (folder / f"{name}.log").open("w") as log:
        command = [shutil.which(name, path=SEARCH), *options]
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
    try:
        yield process.pid
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def running_slurm():
    """Yields the configuration file and the daemons' process ids."""
    with tempfile.TemporaryDirectory(prefix="slurm-") as name, ExitStack() as stack:
        folder = Path(name)
        folder.chmod(0o711)  # munge insists that its socket can be reached
        for each in ("state", "spool"):
            (folder / each).mkdir()
        (folder / "munge.key").touch(mode=0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        host, user = socket.gethostname().split(".")[0], getpass.getuser()
        file = folder / "slurm.conf"
        file.write_text(
            CONFIGURATION.format(host=host, user=user, folder=folder, ports=free_ports(2))
        )
        environment = {**os.environ, "SLURM_CONF": str(file)}

        def start(*command):
            return stack.enter_context(daemon(folder, environment, *command))

        def ask(*command):
            return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

        files = [f"--{each}-file={folder}/munge.{each}" for each in ("key", "pid", "seed")]
        ids = [start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)]
        try:
            until((folder / "munge.socket").exists, 10)
            ids += [start("slurmctld", "-D"), start("slurmd", "-D")]
            until(lambda: "idle" in ask("sinfo", "-h", "-p", "main", "-o", "%t").split(), 30)
        except AssertionError:
            logs = "\n".join(log.read_text() for log in folder.glob("*.log"))
            raise RuntimeError(f"SLURM did not start:\n{logs}") from None
        try:
            yield file, ids
        finally:
            ask("scancel", "--user", user)
            until(lambda: not ask("squeue", "-h"), 30)


if __name__ == "__main__":
    if reason := why_not():
        raise SystemExit(reason)
    with running_slurm() as (configuration, _):
        input(f"export SLURM_CONF={configuration}\nPress Enter to stop. ")
