"""Runs jobs on a Dask cluster. Its workers need softmap, and its scheduler does not."""

import pickle
import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from softmap.support.errors import SoftmapError, require
from softmap.support.progress import note

_CONNECT_SECONDS = 10
_SECONDS_BETWEEN_NOTES = 30.0


def on_dask(
    address: str, calls: Sequence[Callable[[], Any]], source: Callable[[], str]
) -> Iterator[tuple[int, Any]]:
    """Yield the index and the result of each call as it finishes.

    `source` returns a hash of the code that it runs in, which must be the same on every worker.
    """
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SoftmapError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    # A scheduler unpickles what it is given. A local function travels by value, and the call
    # inside it as bytes, so only a worker imports softmap.
    def run(pickled_source: bytes, expected: str, call: bytes) -> tuple[str, Any]:
        try:
            if pickle.loads(pickled_source)() != expected:
                return "a Dask worker has another version of softmap or NumPy; install these", None
        except (ImportError, AttributeError) as error:
            return f"a Dask worker cannot import this version of softmap ({error})", None
        try:
            return "", pickle.loads(call)()
        except __import__("softmap").SoftmapError as error:
            return str(error), None

    def mention_idle_cluster() -> None:
        if not client.nthreads():
            note(f"The Dask scheduler at {address} has no workers; waiting for one.")

    with client:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        common = (pickle.dumps(source), source())
        futures = [client.submit(run, *common, pickle.dumps(call), pure=False) for call in calls]
        indices = {future.key: index for index, future in enumerate(futures)}
        for future in futures:
            future.add_done_callback(finished.put)
        mention_idle_cluster()
        while indices:
            try:
                future = finished.get(timeout=_SECONDS_BETWEEN_NOTES)
                refusal, result = future.result()
            except queue.Empty:
                mention_idle_cluster()
                continue
            except (distributed.KilledWorker, CancelledError) as error:
                raise SoftmapError(
                    f"Dask gave up a job ({error}); run the command again to resume"
                ) from None
            if refusal:
                raise SoftmapError(refusal)
            yield indices.pop(future.key), result
