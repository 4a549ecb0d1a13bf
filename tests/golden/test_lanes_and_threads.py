import threading

import numpy as np
import pytest
from numba import njit

from softmap import SoftmapError
from softmap.golden.detectors._kernels.simd import WIDTH, exp, get, log, put
from softmap.support.threads import in_parallel


@njit
def apply(rows, logarithm):
    for k in range(len(rows)):
        put(rows, k, log(get(rows, k)) if logarithm else exp(get(rows, k)))
    return rows


def test_exp_and_log_agree_with_libm():
    x = np.random.default_rng(0).uniform(-1, 1, (4000, WIDTH)) * np.geomspace(1e-9, 699, WIDTH)
    np.testing.assert_allclose(apply(x.copy(), False), np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(apply(np.exp(x), True), np.log(np.exp(x)), rtol=1e-15)
    assert not apply(np.resize([-700.0, -1e250, -np.inf], (1, WIDTH)), False).any()


@pytest.mark.parametrize(("count", "grain"), [(0, 4), (3, 4), (1000, 7), (64, 16)])
def test_pieces_cover_the_range_once(monkeypatch, count, grain):
    monkeypatch.setenv("SOFTMAP_THREADS", "3")
    pieces = []
    in_parallel(lambda start, stop: pieces.append(range(start, stop)), count, grain=grain)
    assert sorted(k for piece in pieces for k in piece) == list(range(count))
    assert all(piece.start % grain == 0 for piece in pieces)


def test_threads_run_together_and_pass_on_an_error(monkeypatch):
    monkeypatch.setenv("SOFTMAP_THREADS", "2")
    meeting = threading.Barrier(2, timeout=60)

    def kernel(start, stop):
        meeting.wait()
        if threading.current_thread() is not threading.main_thread():
            raise KeyError(start)

    with pytest.raises(KeyError):
        in_parallel(kernel, 2, grain=1)


def test_a_bad_thread_count_is_refused(monkeypatch):
    monkeypatch.setenv("SOFTMAP_THREADS", "many")
    with pytest.raises(SoftmapError, match="SOFTMAP_THREADS"):
        in_parallel(print, 10, grain=1)
