"""Code doping: an accumulator between the interleaver and the mapper.

Every `period`-th bit is replaced by the sum, modulo 2, of all bits up to it. The rate stays the
same, but the inner code is now recursive, so its EXIT curve ends at (1, 1) and the floor goes.
"""

from collections.abc import Callable

import numpy as np

from .codes.bcjr import Trellis
from .codes.code import Bits, Llrs

_ACCUMULATOR = Trellis(0b11, (0b11, 0b01))  # the bit itself, and the running sum


def dope(bits: Bits, period: int) -> Bits:
    """Return the bits that go to the mapper, in the same shape."""
    doped = bits.flatten()
    doped[period - 1 :: period] = np.bitwise_xor.accumulate(doped)[period - 1 :: period]
    return doped.reshape(bits.shape)


def undoped(
    detect: Callable[[Llrs | None], Llrs], period: int, shape: tuple[int, ...]
) -> Callable[[Llrs | None], Llrs]:
    """Turn a detector of the doped bits into one of the bits before the accumulator."""
    is_sum = np.arange(1, shape[0] * shape[1] + 1) % period == 0
    detected = np.zeros(len(is_sum))

    def exchange(priors: Llrs) -> tuple[Llrs, Llrs]:
        """Return what the accumulator tells the detector, and what it tells the decoder."""
        direct = np.where(is_sum, 0.0, detected)
        llrs = np.stack([priors + direct, detected - direct], axis=1)
        bit, running = _ACCUMULATOR.extrinsic(llrs, terminated=False, maxlog=False)[0].T
        return np.where(is_sum, running, bit + priors), bit + direct

    def inner(priors: Llrs | None) -> Llrs:
        known = np.zeros(len(is_sum)) if priors is None else priors.ravel()
        feedback = None if priors is None else exchange(known)[0].reshape(shape)
        detected[:] = detect(feedback).ravel()
        return exchange(known)[1].reshape(shape)

    return inner
