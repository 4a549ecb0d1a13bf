import functools
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import softmap
from softmap import Design, SoftmapError
from softmap.analysis import error_rates, exit_chart
from softmap.analysis.runner.jobs import Job, Runner, stop_if_cancelled
from softmap.analysis.runner.under_test import DetectorUnderTest
from softmap.support.threads import in_parallel


@pytest.fixture(autouse=True)
def results(tmp_path, monkeypatch):
    monkeypatch.setenv("SOFTMAP_CACHE", str(tmp_path))
    return tmp_path / "results"


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def stored(results):
    return {path: path.stat().st_mtime_ns for path in results.glob("[0-9a-f]*.json")}


def test_a_job_runs_once_unless_its_result_is_damaged_or_unwanted(results):
    calls = []
    jobs = [Job(f"{n % 3}", lambda n=n: calls.append(n) or n % 3) for n in range(6)]
    assert Runner().run(jobs, "") == Runner().run(jobs, "") == [0, 1, 2, 0, 1, 2]
    assert len(calls) == 3
    next(results.iterdir()).write_text('{"format": 1, "res')
    assert Runner().run(jobs, "") == [0, 1, 2, 0, 1, 2] and len(calls) == 4
    Runner(fresh=True).run(jobs, "")
    assert len(calls) == 7


def test_a_result_of_a_newer_format_is_refused(results):
    jobs = [Job("a", lambda: 1)]
    Runner().run(jobs, "")
    next(results.iterdir()).write_text('{"format": 2, "result": 1}')
    with pytest.raises(SoftmapError, match="newer"):
        Runner().run(jobs, "")


def test_a_stored_result_does_not_outlive_the_source(tmp_path):
    copy = tmp_path / "copy" / "softmap"
    shutil.copytree(Path(softmap.__file__).parent, copy)

    def ber():
        command = [
            sys.executable,
            "-m",
            "softmap",
            "ber",
            "qpsk",
            "--snr=7",
            "--frames=2",
            "--json",
        ]
        return json.loads(subprocess.check_output(command, cwd=copy.parent))["points"][0]["ber"]

    assert ber() == pytest.approx(0.0126, rel=0.2)
    with (copy / "golden" / "channels.py").open("a") as source:
        source.write("\n_awgn = awgn\nawgn = lambda x, n0, rng: _awgn(x, 10 * n0, rng)\n")
    assert ber() == pytest.approx(0.239, rel=0.05)


def test_rtl_results_are_keyed_by_the_verilog(monkeypatch):
    def key(engine, **settings):
        return DetectorUnderTest(Design("qpsk", **settings), engine).key

    assert key("fixed") == key("fixed", stage_depth=2)
    before = key("rtl")
    monkeypatch.setattr("softmap.hdl.verilog.verilog", lambda design: "module other; endmodule")
    assert key("rtl") != before


@pytest.mark.parametrize(("jobs", "most"), [(1, 3), (2, 2), (6, 3)])
def test_jobs_and_the_kernels_in_them_share_the_threads(monkeypatch, jobs, most):
    monkeypatch.setenv("SOFTMAP_THREADS", "3")
    threads, together = set(), threading.Barrier(most, timeout=60)

    def kernel(start, stop):
        if threading.current_thread() not in threads:
            threads.add(threading.current_thread())
            together.wait()

    Runner().run([Job(f"{n}", lambda: in_parallel(kernel, 99, grain=1)) for n in range(jobs)], "")
    assert len(threads) == most


def test_a_failure_stops_the_jobs_that_are_running():
    started, ended = threading.Event(), []

    def endless():
        started.set()
        try:
            wait_for(stop_if_cancelled)
        except BaseException as error:
            ended.append(type(error).__name__)

    def failing():
        started.wait()
        raise SoftmapError("no")

    with pytest.raises(SoftmapError, match="no"):
        Runner(workers=2).run([Job("a", endless), Job("b", failing)], "")
    assert ended == ["CancelledError"]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGKILL", pytest.param("SIGINT", marks=pytest.mark.slow)])
def test_a_run_resumes_after_a_signal(cli, results, name):
    arguments = ["ber", "dsm8", "--code", "ircc", "--snr", "9:10:0.1", "--frames", "10"]
    arguments += ["--iterations", "6", "--json"]
    # A test runner in the background may have inherited an ignored SIGINT.
    start = (
        "import signal, softmap.cli as c; signal.signal(2, signal.default_int_handler); c.main()"
    )
    with subprocess.Popen([sys.executable, "-c", start, *arguments], stderr=subprocess.PIPE) as run:
        wait_for(lambda: len(stored(results)) >= 3)
        run.send_signal(getattr(signal, name))
        assert b"Traceback" not in run.stderr.read()
    assert run.returncode == (130 if name == "SIGINT" else -9)
    kept = stored(results)
    assert 3 <= len(kept) < 22
    resumed = cli(*arguments).json
    assert len(stored(results)) == 22 and kept.items() <= stored(results).items()
    assert resumed == cli(*arguments, "--fresh").json


@pytest.mark.slow
def test_dask_gives_identical_results_with_a_worker_killed_midway(results):
    distributed = pytest.importorskip("distributed")
    design = Design("dsm8")
    rates = functools.partial(
        error_rates, design, code="ircc", snr_db=[9, 10, 11], frames=40, iterations=5, fresh=True
    )
    chart = functools.partial(exit_chart, design, engine="fixed", symbols=2000, fresh=True)
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        finished_at_kill = []

        def kill():
            wait_for(lambda: len(stored(results)) >= 2)
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            finished_at_kill.append(len(stored(results)))

        killer = threading.Thread(target=kill)
        killer.start()
        remote = rates(scheduler=cluster.scheduler_address)
        killer.join()
        assert finished_at_kill[0] < len(stored(results)) == 24
        remote_chart = chart(scheduler=cluster.scheduler_address)
    assert remote == rates()
    assert json.dumps(remote_chart.to_dict()) == json.dumps(chart().to_dict())


def test_a_malformed_scheduler_address_is_bad_input(cli):
    pytest.importorskip("distributed")
    cli("ber", "qam4", "--snr", 3, "--scheduler", "nonsense://").assert_refused("Dask scheduler")


WITHOUT_SOFTMAP = """
import asyncio, sys
sys.modules["softmap"] = None
import distributed

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}

async def main():
    async with distributed.Scheduler(port=0, **LOCAL) as s:
        print(s.address, flush=True)
        await asyncio.to_thread(input)
        async with distributed.Worker(s.address, **LOCAL):
            await asyncio.to_thread(sys.stdin.read)

asyncio.run(main())
"""


@pytest.mark.slow
def test_a_cluster_without_softmap_or_without_workers_says_so(cli, monkeypatch):
    pytest.importorskip("distributed")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", WITHOUT_SOFTMAP], text=True, **pipes) as cluster:
        address, notes = cluster.stdout.readline().strip(), []

        def start_a_worker(text):
            notes.append(text)
            print(file=cluster.stdin, flush=True)

        monkeypatch.setattr("softmap.analysis.runner._dask.note", start_a_worker)
        done = cli("ber", "qpsk", "--snr", 3, "--frames", 1, "--scheduler", address)
    assert "has no workers" in notes[0]
    done.assert_refused("a Dask worker cannot import this version of softmap")
