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

from softmap.support.errors import SoftmapError, require
from softmap.support.progress import progress
from softmap.support.storage import cache_root, digest, write_file
from softmap.support.threads import thread_count

# Raise this whenever a change to softmap alters what a job with the same key returns.
REVISION = 1
_FORMAT = 1
_RELEASE = version("softmap")
_CONNECT_SECONDS = 10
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

    def run(self, jobs: Sequence[Job], what: str) -> list[Any]:
        """The result of each job, in order."""
        unique = {job.key: job for job in jobs}
        results = {} if self.fresh else {key: _stored(key) for key in unique}
        missing = [job for key, job in unique.items() if results.get(key) is None]
        if missing:
            finish = self._on_dask if self.scheduler else self._on_threads
            with progress(what, len(missing)) as advance, closing(finish(missing)) as finished:
                for job, result in finished:
                    text = json.dumps({"format": _FORMAT, "result": result})
                    write_file(_path(job.key), text)
                    results[job.key] = json.loads(text)["result"]
                    advance(1)
        return [results[job.key] for job in jobs]

    def _on_threads(self, jobs: list[Job]) -> Any:
        stop = threading.Event()
        pool = ThreadPoolExecutor(
            self.workers or thread_count(), initializer=setattr, initargs=(_thread, "stop", stop)
        )
        try:
            futures = {pool.submit(job.call): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)

    def _on_dask(self, jobs: list[Job]) -> Any:
        distributed = require("distributed", "dask")
        try:
            client = distributed.Client(
                self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise SoftmapError(
                f"cannot reach a Dask scheduler at {self.scheduler}: {error}"
            ) from None
        with client:
            futures = {
                client.submit(_call_remotely, job, _RELEASE, pure=False): job for job in jobs
            }
            try:
                for future in distributed.as_completed(futures, loop=client.loop):
                    yield futures[future], future.result()
            except (distributed.KilledWorker, CancelledError) as error:
                raise SoftmapError(
                    f"Dask gave up a job ({error}); run the command again to resume"
                ) from None


def key_of(*parts: object) -> str:
    """A job's key, from everything that determines its result."""
    return digest(*map(repr, parts))


def stop_if_cancelled() -> None:
    """For a long job to call now and then, so that Ctrl-C need not wait for its end."""
    if hasattr(_thread, "stop") and _thread.stop.is_set():
        raise CancelledError


def _call_remotely(job: Job, release: str) -> Any:
    if release != _RELEASE:
        raise SoftmapError(f"a Dask worker has softmap {_RELEASE}, but this is {release}")
    return job.call()


def _path(key: str) -> Path:
    return cache_root() / "results" / f"{digest(_RELEASE, str(REVISION), key)}.json"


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
