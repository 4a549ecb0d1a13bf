"""An interleaver and a scrambler that hardware can follow without tables or collisions.

Code bit n lies in bank n mod m, row n div m, where m is the number of bits in a symbol. Bit j of
every symbol comes from bank j, so a symbol reads each bank once, and so do m code bits in a row.
Each bank has an almost regular permutation of its own (Berrou, Saouter, Douillard, Kerouedan and
Jezequel, "Designing good permutations for turbo codes: towards a single model", 2004): the step
from one symbol's row to the next repeats after a short period.

Saved designs rely on these exact permutations, so they draw on no library's random numbers.
"""

import functools
import hashlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# x^23 + x^18 + 1, as the distances back to the two bits whose sum is the next one.
SCRAMBLER_TAPS, SCRAMBLER_START = (23, 18), 0x5A3C69
_LONGEST_PERIOD = 16
_FILLER_SHARE = 1 / 256  # of the symbols at most, which costs 0.02 dB
_CANDIDATES, _NEAR_BITS = 24, 24


class BankedInterleaver:
    """Spreads `length` code bits over symbols of `width` bits; spare places hold filler bits.

    Attributes:
        symbols: The number of symbols, which is also that of the rows in a bank.
        period: The number of symbols after which the steps between rows repeat.
        rows: The row that each bit of each symbol has in its bank, of shape (symbols, width).
        sources: The code bit in each such place. Those from `length` on are filler.
    """

    def __init__(self, length: int, width: int) -> None:
        self._length, least = length, -(-length // width)
        self.period = _LONGEST_PERIOD
        while self.period > 1 and -least % self.period > least * _FILLER_SHARE:
            self.period //= 2
        self.symbols = least + -least % self.period
        self.rows = _rows(self.symbols, self.period, width)
        self.sources = self.rows * width + np.arange(width)
        self._places = np.argsort(self.sources.ravel())[:length]

    @property
    def spare(self) -> int:
        """The number of filler bits."""
        return self.sources.size - self._length

    @property
    def steps(self) -> NDArray[Any]:
        """What each row grows by, modulo `symbols`, after each symbol of a period."""
        return ((np.roll(self.rows, -1, axis=0) - self.rows) % self.symbols)[: self.period]

    def scatter(self, values: NDArray[Any], filler: Any = 0) -> NDArray[Any]:
        """Turn values in the order of the code word into an array of shape (symbols, width)."""
        return np.append(values, np.full(self.spare, filler, values.dtype)).take(self.sources)

    def gather(self, values: NDArray[Any]) -> NDArray[Any]:
        """Turn an array of shape (symbols, width) back into the order of the code word."""
        return values.take(self._places)


def scrambling_bits(count: int) -> NDArray[np.uint8]:
    """Return the first `count` bits of the sequence that inverts the symbols' bits in turn."""
    far, near = SCRAMBLER_TAPS
    bits = np.zeros(count + far + near, np.uint8)
    bits[:far] = SCRAMBLER_START >> np.arange(far) & 1
    for start in range(0, count, near):
        earlier = bits[start : start + far]
        bits[start + far : start + far + near] = earlier[:near] ^ earlier[far - near :]
    return bits[:count]


@functools.lru_cache(maxsize=8)
def _rows(symbols: int, period: int, width: int) -> NDArray[Any]:
    """Give each bank the candidate that closes the fewest short cycles with the banks before."""
    numbers, near = _numbers(symbols, width), -(-_NEAR_BITS // width)
    chosen: list[NDArray[Any]] = []
    orders: list[NDArray[Any]] = []
    for _ in range(width):
        candidates = (_almost_regular(symbols, period, numbers) for _ in range(_CANDIDATES))
        best = min(candidates, key=lambda rows: sum(_cycles(rows[o], near) for o in orders))
        chosen.append(best)
        orders.append(np.argsort(best))
    return np.column_stack(chosen)


def _almost_regular(symbols: int, period: int, numbers: Iterator[int]) -> NDArray[Any]:
    groups = symbols // period
    stride = next(n % groups for n in numbers if math.gcd(n % groups, groups) == 1)
    offsets = np.array([next(numbers) % groups for _ in range(period)], np.int64)
    residues = np.argsort([next(numbers) for _ in range(period)], kind="stable")
    group, phase = np.divmod(np.arange(symbols, dtype=np.int64), period)
    return (stride * group + offsets[phase]) % groups * period + residues[phase]


def _cycles(partners: NDArray[Any], near: int) -> int:
    """Count the short cycles between two banks, given the row that each row shares a symbol with.

    One closes where a symbol holds two neighbours in the code word, and one where two symbols
    hold neighbours in both banks.
    """
    gaps = [partners - np.arange(len(partners))]
    gaps += [partners[apart:] - partners[:-apart] for apart in range(1, near + 1)]
    return sum(int(np.count_nonzero(abs(gap) <= near)) for gap in gaps)


def _numbers(*seed: int) -> Iterator[int]:
    for count in itertools.count():
        yield int.from_bytes(hashlib.sha256(repr((*seed, count)).encode()).digest()[:6], "little")
