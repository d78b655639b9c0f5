"""What can go wrong with a Dask cluster. Everything here listens on the loopback address alone."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager

import dask
import pytest
from distributed import Client, LocalCluster

import gejax
from gejax.study import cluster as study_cluster
from tests.study.test_interruptions import wait_for_chunks

DESIGN = {"shapes": 1.5, "sizes": 30, "methods": "mmle1", "replications": 20, "chunk_size": 5}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@contextmanager
def dask_process(*arguments, prelude="sys.modules['gejax'] = None"):
    """A scheduler or a worker, by default one that cannot import gejax."""
    code = f"import sys; {prelude}; from dask.__main__ import main; main()"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([sys.executable, "-c", code, *arguments, *loopback], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_a_scheduler_needs_no_gejax_but_each_worker_needs_this_one_and_a_lost_scheduler_is_named(tmp_path):
    address, out = tmp_path / "scheduler.json", tmp_path / "study"
    with dask_process("scheduler", "--port", "0", "--scheduler-file", address) as scheduler:
        while not (address.exists() and address.stat().st_size) and scheduler.poll() is None:
            time.sleep(0.05)
        worker = ("worker", json.loads(address.read_text())["address"], "--no-nanny", "--nthreads", "1")
        with Client(worker[1], set_as_default=False, timeout=5) as client:
            with dask_process(*worker), pytest.raises(ValueError, match=r"worker at tcp://127\S+ cannot import gejax"):
                gejax.simulate(**DESIGN, client=client, out=out)  # the worker joins after the work is sent

            with dask_process(*worker, prelude="pass"):
                done = gejax.simulate(**DESIGN, client=client, out=out).estimates()
                assert done.equals(gejax.simulate(**DESIGN).estimates())
                with pytest.MonkeyPatch.context() as patch, pytest.raises(ValueError, match="another version of gejax"):
                    patch.setattr(study_cluster, "DIGEST", "edited")
                    gejax.simulate(**DESIGN, client=client)

                client.close()
                with pytest.raises(ConnectionError, match="lost or closed"):
                    gejax.simulate(**DESIGN, client=client)

                flags = f"--shapes 1.5 --sizes 30 --methods mmle1 --chunk-size 5 --scheduler {worker[1]}".split()
                command = [sys.executable, "-m", "gejax", "simulate", *flags, "--out", out]
                with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
                    wait_for_chunks(out, 6)
                    scheduler.kill()
                    errors = run.communicate()[1]
    assert run.returncode == 2
    assert re.search("^error: .*Dask scheduler .*lost", errors, re.MULTILINE)
    assert "Traceback" not in errors
    with pytest.warns(gejax.FitWarning, match="missing"):
        assert gejax.load_study(out).summary().replications.min() >= 30


def test_a_cluster_without_workers_gets_a_note_and_then_an_error(monkeypatch):
    monkeypatch.setattr(study_cluster, "_QUIET_SECONDS", 0)
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.warns(gejax.FitWarning, match="no workers: waiting"),
        pytest.raises(TimeoutError, match=r"no workers for 1 s"),
    ):
        gejax.simulate(**DESIGN, client=client, worker_timeout=1)


@pytest.mark.slow
def test_a_chunk_that_kills_its_workers_is_named():
    home = os.getpid()

    def fatal(x):
        return (1.0, x.mean(), x.min()) if os.getpid() == home else os._exit(1)

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),  # three by default, at seconds each
        LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.raises(OSError, match=r"worker died each time that it ran replications 0 to 4 of 'fatal' at shape 1\.5"),
    ):
        gejax.simulate(**DESIGN | {"methods": fatal, "replications": 5}, client=client)
