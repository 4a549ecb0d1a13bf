"""Reads MATLAB's binary .mat files, of every version, through a worker process."""

import atexit
import contextlib
import functools
import json
import math
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from ._arrays import Array, open_npy
from ._sources import MAX_COPIED, Copy, File, refusing
from ._workspaces import MAX_LOADED, Variable, check_size

_SCRIPT = Path(__file__).with_name("_matlab_worker.py")
_lock = threading.Lock()
_workers: dict[int, "subprocess.Popen[bytes]"] = {}  # by owner, since a fork needs its own


def mat_variables(file: File) -> dict[str, Variable]:
    """Return the numeric variables of a binary MATLAB file."""
    with file.open("rb") as stream:
        is_hdf5 = stream.read(128)[124:] in (b"\0\2IM", b"\2\0MI")

    def ask(origin: str, *request: str) -> Any:
        with refusing(origin, "a MATLAB file"):
            return _ask([str(Path(file).absolute()), is_hdf5, *request])

    def open_it(name: str, shape: list[int], origin: str) -> Array:
        check_size(origin, math.prod(shape), MAX_COPIED // 16 if is_hdf5 else MAX_LOADED)
        copy = Copy(origin, [])
        ask(origin, name, os.fspath(copy))
        return open_npy(copy, "column")

    shapes = ask(str(file)).items()
    return {n: Variable(tuple(shape), functools.partial(open_it, n, shape)) for n, shape in shapes}


def _ask(request: list[Any]) -> Any:
    """Return the worker's answer. One that has served before may have died of an earlier file."""
    with _lock:
        was_running = os.getpid() in _workers
        line = _exchange(request) or (was_running and _exchange(request))
    reply = json.loads(line) if line else {"error": "it is damaged, and its reader gave up"}
    if "error" in reply:
        raise ValueError(reply["error"])
    return reply["result"]


def _exchange(request: list[Any]) -> bytes:
    """Send one request, and return the line of its reply, which is empty if the worker died."""
    if os.getpid() not in _workers:
        _workers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", _SCRIPT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
        )
    worker, line = _workers[os.getpid()], b""
    assert worker.stdin and worker.stdout
    try:
        with contextlib.suppress(OSError):
            worker.stdin.write(json.dumps(request).encode() + b"\n")
            worker.stdin.flush()
            line = worker.stdout.readline()
    finally:
        if not line:  # also after Ctrl-C, whose reply would answer the next request
            _stop()
    return line


@atexit.register
def _stop() -> None:
    if worker := _workers.pop(os.getpid(), None):
        worker.kill()
        with contextlib.suppress(OSError), worker:  # which closes its pipes and waits
            pass
