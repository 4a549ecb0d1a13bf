"""Independent pieces of a long run: on all cores or on Dask, each stored as it finishes."""

import json
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from softmap.support.errors import SoftmapError
from softmap.support.progress import progress
from softmap.support.sources import source_digest
from softmap.support.storage import cache_root, digest, write_file
from softmap.support.threads import limit_threads, thread_count

from ._dask import on_dask

_FORMAT = 1
# All that a job can run. The emitted Verilog is in the key of the jobs that simulate it.
_SOURCE = digest(
    source_digest("support", "golden", "link", "design", "fixedpoint", "demapping"),
    source_digest("analysis/runner", "analysis/ber", "analysis/exit"),
    version("numpy"),  # its random streams may change
)
_thread = threading.local()


@dataclass(frozen=True)
class Job:
    """`call()` returns JSON data that `key` determines. For Dask, it must be picklable."""

    key: str
    call: Callable[[], Any]


@dataclass(frozen=True)
class Runner:
    """Runs jobs on `workers` threads (default: one a core), or on the Dask `scheduler`.

    A job whose result is stored already is not run again, unless `fresh`.
    """

    scheduler: str | None = None
    fresh: bool = False
    workers: int | None = None

    def run(
        self, jobs: Sequence[Job], what: str, on_result: Callable[[Any], None] | None = None
    ) -> list[Any]:
        """Return the result of each job, in order. `on_result` sees each as it becomes known."""
        report = on_result or (lambda result: None)
        unique = {job.key: job for job in jobs}
        results = {} if self.fresh else {key: _stored(key) for key in unique}
        missing = [job for key, job in unique.items() if results.get(key) is None]
        for result in results.values():
            if result is not None:
                report(result)
        if missing:
            finish = self._on_dask if self.scheduler else self._on_threads
            with progress(what, len(missing)) as advance, closing(finish(missing)) as finished:
                for job, result in finished:
                    text = json.dumps({"format": _FORMAT, "result": result})
                    write_file(_path(job.key), text)
                    results[job.key] = json.loads(text)["result"]
                    report(results[job.key])
                    advance(1)
        return [results[job.key] for job in jobs]

    def _on_threads(self, jobs: list[Job]) -> Any:
        stop = threading.Event()
        workers = min(self.workers or thread_count(), len(jobs))
        share = max(thread_count() // workers, 1)

        def start() -> None:
            _thread.stop = stop
            limit_threads(share)

        pool = ThreadPoolExecutor(workers, initializer=start)
        try:
            futures = {pool.submit(job.call): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)

    def _on_dask(self, jobs: list[Job]) -> Any:
        assert self.scheduler
        for index, result in on_dask(self.scheduler, [job.call for job in jobs], _source):
            yield jobs[index], result


def key_of(*parts: object) -> str:
    """Return a job's key, from everything that determines its result."""
    return digest(*map(repr, parts))


def stop_if_cancelled() -> None:
    """End a job after Ctrl-C. A long job calls this now and then."""
    if hasattr(_thread, "stop") and _thread.stop.is_set():
        raise CancelledError


def _source() -> str:
    return _SOURCE


def _path(key: str) -> Path:
    return cache_root() / "results" / f"{digest(_SOURCE, key)}.json"


def _stored(key: str) -> Any:
    path = _path(key)
    try:
        record = json.loads(path.read_bytes())
        newer, result = record["format"] > _FORMAT, record.get("result")
    except (OSError, ValueError, KeyError, TypeError):
        return None  # absent or damaged: compute it again
    if newer:
        raise SoftmapError(f"{path} was written by a newer softmap; upgrade, or use --fresh")
    return result
