"""Work split over threads, for compiled kernels that release the GIL."""

import os
import threading
from collections.abc import Callable

from .errors import SoftmapError

_PIECES_A_THREAD = 4  # so that a thread that the system holds up does not keep the rest waiting
_MAX_THREADS = 1024
_state = threading.local()


def thread_count() -> int:
    """Return how many threads the caller may keep busy, itself included.

    That is its share, where it is one of several workers; else `SOFTMAP_THREADS`; else the number
    of cores that this process may run on.
    """
    if share := getattr(_state, "share", None):
        return int(share)
    if text := os.environ.get("SOFTMAP_THREADS", "").strip():
        if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= _MAX_THREADS):
            raise SoftmapError(
                f"SOFTMAP_THREADS must be a whole number from 1 to {_MAX_THREADS}, not {text!r}"
            )
        return int(text)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def limit_threads(share: int | None) -> None:
    """Give the calling worker its share of the cores, so that nested work adds no more threads."""
    _state.share = share


def in_parallel(kernel: Callable[[int, int], object], count: int, *, grain: int) -> None:
    """Call `kernel(start, stop)` on pieces that cover `range(count)`.

    `grain` is the least number of items worth a thread; every piece starts at a multiple of it.
    A call from within a kernel stays on its thread.
    """
    if count <= 0:
        return
    threads = min(thread_count(), count // grain)
    if threads <= 1:
        kernel(0, count)
        return
    size = grain * max(count // (grain * threads * _PIECES_A_THREAD), 1)
    starts = iter(range(0, count, size))
    lock = threading.Lock()
    errors: list[BaseException] = []

    def work() -> None:
        share = getattr(_state, "share", None)
        limit_threads(1)
        try:
            while not errors:
                with lock:
                    start = next(starts, None)
                if start is None:
                    break
                kernel(start, min(start + size, count))
        except BaseException as error:
            errors.append(error)
        finally:
            limit_threads(share)

    # No pool outlives the call, so a caller may fork.
    helpers = [threading.Thread(target=work, daemon=True) for _ in range(threads - 1)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
