"""Batches in real processes, and on a Dask cluster on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest

from gmstudio.batch import cluster, cluster_worker
from gmstudio.solvers import registry
from tests.batches import InlinePool, batch, butterflies, results

# It rests from its second pair on while a file beside it exists, and dies on the images of a chosen size.
PLUGIN = """
import os, pathlib, time, numpy as np, gmstudio as gm
calls = []
@gm.register_solver
def mine(problem, rng, fatal=0):
    calls.append(1)
    while len(calls) > 1 and pathlib.Path(__file__).with_name("hold").exists():
        time.sleep(0.01)
    if problem.n_left == fatal:
        with open(pathlib.Path(__file__).with_name("deaths"), "a") as deaths:
            deaths.write("x")
        os._exit(7)
    labeling = np.full(problem.n_left, -1)
    left, right = problem.candidates[rng.integers(len(problem.candidates))]
    labeling[left] = right
    yield labeling
"""


NO_ROUTE_SEARCH = """
import distributed.utils
distributed.utils._get_ip = lambda *_, **__: "127.0.0.1"
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    yield "--plugin", str(tmp_path / "mine.py"), "--solver", "mine"
    registry.SOLVERS.pop("mine", None)


def unbroken(monkeypatch, images, out, *options):
    with monkeypatch.context() as patch:
        patch.setattr("gmstudio.cli.batch.LocalPool", InlinePool)
        assert batch(images, out, *options) == 0
    return results(out)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
def test_a_killed_or_stopped_run_leaves_no_worker_and_resumes_to_the_same(tmp_path, own, monkeypatch, capsys):
    images, out = butterflies(tmp_path / "in"), tmp_path / "out"
    expected = unbroken(monkeypatch, images, tmp_path / "whole", *own)
    (tmp_path / "hold").touch()
    command = [sys.executable, "-m", "gmstudio", "batch", images, "-o", out, "--workers", "2", *own]
    for stop, status in ((lambda pid: os.kill(pid, 9), -9), (lambda pid: os.killpg(pid, signal.SIGINT), 130)):
        before = len(list(out.glob("matches/*.csv")))
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
        try:
            until(lambda before=before: len(list(out.glob("matches/*.csv"))) > before)
            assert batch(images, out, *own) == 2
            assert "another batch is running" in capsys.readouterr().err
            workers = psutil.Process(process.pid).children()
            assert len(workers) >= 2
            stop(process.pid)
            assert process.wait(60) == status
            until(lambda workers=workers: not any(map(is_alive, workers)))
            assert "Traceback" not in process.communicate()[1]
        finally:
            process.kill()
    assert b"waiting" in (out / "summary.csv").read_bytes()
    (tmp_path / "hold").unlink()
    assert unbroken(monkeypatch, images, out, *own) == expected
    assert "from an earlier run" in capsys.readouterr().out


def test_a_pair_that_kills_its_worker_is_listed_and_the_rest_are_matched(tmp_path, own, capsys):
    images, out = butterflies(tmp_path / "in"), tmp_path / "out"
    (images / "b1.csv").write_text("x,y\n10,10\n90,20\n50,80\n")
    assert batch(images, out, *own, "--param", "fatal=3", "--pairs", "sequence", "--workers", 2) == 1
    assert capsys.readouterr().err.endswith("b2.jpg: its worker died twice (exit code 7)\n")
    assert sorted(results(out)) == ["b2__b3.csv", "b3__b4.csv", "summary.csv"]
    assert not [child for child in psutil.Process().children() if "spawn_main" in " ".join(child.cmdline())]


@pytest.fixture
def distributed(monkeypatch):
    module = pytest.importorskip("distributed")
    monkeypatch.setattr(module.utils, "_get_ip", lambda *_, **__: "127.0.0.1")  # no search for a route out
    return module


def loopback_cluster(distributed, folder, **options):
    return distributed.LocalCluster(
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # where it answers health checks even without a dashboard
        scheduler_kwargs={"dashboard": False},
        local_directory=str(folder / "dask"),
        preload=[NO_ROUTE_SEARCH],
        **options,
    )


def test_a_dask_cluster_gives_the_same_results(tmp_path, distributed, monkeypatch, capsys):
    images, out = butterflies(tmp_path / "in"), tmp_path / "out"
    expected = unbroken(monkeypatch, images, tmp_path / "local")
    with loopback_cluster(distributed, tmp_path, n_workers=2, threads_per_worker=1, processes=False) as local:
        address = local.scheduler_address
        assert batch(images, out, "--scheduler", address) == 0
        assert results(out) == expected
        assert sum(worker.state.executed_count for worker in local.workers.values()) == 4 + 6
        (images / "b4.jpg").write_bytes(b"no image")
        assert batch(images, out, "--scheduler", address) == 1
        assert "b4.jpg: not an image" in capsys.readouterr().err


def test_the_first_check_of_a_cluster_covers_releases_files_and_writing(
    tmp_path, distributed, own, monkeypatch, capsys
):
    images, out = butterflies(tmp_path / "in"), tmp_path / "out"
    with loopback_cluster(distributed, tmp_path, n_workers=1, processes=False) as local:

        def refusal(target, name, value):
            with monkeypatch.context() as patch:
                patch.setattr(target, name, value)
                assert batch(images, out, *own, "--scheduler", local.scheduler_address) == 2
            return capsys.readouterr().err

        def read_only(**_):
            raise OSError(30, "Read-only file system")

        ours = cluster.releases()
        for name in ("GM Studio", "Python", "Dask"):
            other = ours | {name: "0.0"}
            assert f"has {name} 0.0" in refusal(cluster_worker, "releases", lambda other=other: other)
        for name in ("b4.jpg", "b1.csv", "mine.py"):
            blind = SimpleNamespace(R_OK=0, access=lambda path, _, name=name: path.name != name)
            assert f"{name}: the Dask worker" in refusal(cluster_worker, "os", blind)
        assert "cannot write there" in refusal(
            cluster_worker, "tempfile", SimpleNamespace(TemporaryFile=read_only)
        )


def test_a_fatal_pair_costs_a_cluster_two_workers_and_no_other_pair(tmp_path, distributed, own, capsys):
    images, out = butterflies(tmp_path / "in"), tmp_path / "out"
    (images / "b2.csv").write_text("x,y\n10,10\n90,20\n50,80\n")
    pairs = tmp_path / "pairs.csv"
    pairs.write_text("".join(f"in/b{a}.jpg,in/b{b}.jpg\n" for a, b in ("13", "14", "23", "34", "41", "31")))
    with loopback_cluster(distributed, tmp_path, n_workers=1, threads_per_worker=2, processes=True) as local:
        assert batch(pairs, out, *own, "--param", "fatal=3", "--scheduler", local.scheduler_address) == 1
    assert "b3.jpg: its worker died twice" in capsys.readouterr().err.splitlines()[-1]
    assert len(list(out.glob("matches/*.csv"))) == 5
    assert (tmp_path / "deaths").read_text() == "xx"
    assert not list(out.glob("work/begun*"))


def test_a_scheduler_that_does_not_answer_and_a_missing_dask_are_named(
    tmp_path, distributed, monkeypatch, capsys
):
    images = butterflies(tmp_path / "in", 2)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        options = "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert batch(images, tmp_path / "out", *options) == 2
        assert "no Dask scheduler answers" in capsys.readouterr().err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert batch(images, tmp_path / "out", *options) == 2
        assert "gmstudio[dask]" in capsys.readouterr().err
