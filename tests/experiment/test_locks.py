"""Locks on a file system without flock."""

import errno
import subprocess
import sys

import pytest
from filelock import Timeout
from support import setup

from contract_bandits.experiment.job import Job
from contract_bandits.support import locks

# It dies holding the lease, on a host whose processes cannot be asked whether they still live.
DEAD_NODE = """
import os, socket, sys
socket.gethostname = lambda: "another-node"
from filelock import SoftFileLease
lease = SoftFileLease(sys.argv[1], lease_duration=float(sys.argv[2]))
lease.acquire()
os._exit(0)
"""


@pytest.fixture(autouse=True, params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, "no flock here")

    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.0)


def test_a_living_holder_keeps_others_out(tmp_path):
    with locks.locked(tmp_path / "lock"), pytest.raises(Timeout), locks.locked(tmp_path / "lock", wait=False):
        pass
    with locks.locked(tmp_path / "lock", wait=False):
        assert (tmp_path / "lock.lease").exists()


def test_the_locks_that_a_dead_node_left_do_not_hold_up_an_episode(tmp_path, capsys):
    job = Job(setup("fixed", 3), (0,), tmp_path)
    (folder := job.folders()[0]).mkdir(parents=True)
    (folder / ".lock").write_text("1\nanother-node\n")
    subprocess.run([sys.executable, "-c", DEAD_NODE, folder / ".lock.lease", "1.0"], check=True)
    assert job.run() == {} and (folder / "rounds.parquet").exists()
    assert "it will be waited for" in capsys.readouterr().err
