"""Checkpoints, and real Dask worker processes on this machine's loopback address."""

import os
import socket
import subprocess
import sys

import pytest

import quadvar as qv
from quadvar.risk import cluster, parts
from quadvar.risk.cluster import connect


@pytest.fixture(scope="module")
def expected(book, market, heston):
    return qv.risk(book, market, heston)


def test_an_interrupted_job_resumes_without_repeating(book, market, heston, expected, tmp_path, monkeypatch):
    done, results = [], parts.Task.results

    def counted(task, threads):
        if len(done) == limit:
            raise KeyboardInterrupt
        done.append(task.book.labels["id"].tolist())
        return results(task, threads)

    monkeypatch.setattr(parts.Task, "results", counted)
    limit = 3
    with pytest.raises(KeyboardInterrupt):
        qv.risk(book, market, heston, checkpoint=tmp_path)
    limit = None
    assert qv.risk(book, market, heston, checkpoint=tmp_path).equals(expected)
    assert sorted(id for part in done for id in part) == sorted(book.labels["id"])

    moved = qv.risk(book, market.replace(spot=102.0), heston, checkpoint=tmp_path)
    assert (moved["value"] != expected["value"]).sum() == len(book) - 1  # all but the VIX future


def test_the_same_bits_on_a_cluster_even_if_a_worker_is_killed(book, market, heston, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    settings = {
        "n_workers": 0,
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
        "processes": False,
    }
    with distributed.LocalCluster(**settings) as local, connect(local.scheduler_address) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += [
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        workers = [subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            table = qv.risk(book, market, heston, client=client, progress=lambda _: workers[0].kill())
            assert workers[0].wait(timeout=10) != 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert table.equals(expected)


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with (
            pytest.raises(qv.InputError, match="does not answer"),
            connect(f"tcp://127.0.0.1:{ours.getsockname()[1]}"),
        ):
            pass
