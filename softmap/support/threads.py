"""Work split over threads, for compiled kernels that release the GIL."""

import os
import threading
from collections.abc import Callable

from .errors import SoftmapError

_PIECES_A_THREAD = 4  # so that a thread that the system holds up does not keep the rest waiting
_MAX_THREADS = 1024
_state = threading.local()


def thread_count() -> int:
    """`SOFTMAP_THREADS`, or else the number of cores that this process may run on."""
    if text := os.environ.get("SOFTMAP_THREADS", "").strip():
        if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= _MAX_THREADS):
            raise SoftmapError(
                f"SOFTMAP_THREADS must be a whole number from 1 to {_MAX_THREADS}, not {text!r}"
            )
        return int(text)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(kernel: Callable[[int, int], object], count: int, *, grain: int) -> None:
    """Call `kernel(start, stop)` on pieces that cover `range(count)`.

    `grain` is the least number of items worth a thread; every piece starts at a multiple of it.
    A call from within a kernel stays on its thread.
    """
    if count <= 0:
        return
    threads = 1 if getattr(_state, "busy", False) else min(thread_count(), count // grain)
    if threads <= 1:
        kernel(0, count)
        return
    size = grain * max(count // (grain * threads * _PIECES_A_THREAD), 1)
    starts = iter(range(0, count, size))
    lock = threading.Lock()
    errors: list[BaseException] = []

    def work() -> None:
        _state.busy = True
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
            _state.busy = False

    # No pool outlives the call, so a caller may fork.
    helpers = [threading.Thread(target=work, daemon=True) for _ in range(threads - 1)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
