"""A spread interleaver: one permutation without short cycles between the code and the symbols.

A code ties some of its bits together: the copies of a repeated bit, or the outputs of nearby
trellis steps. A cycle leads from a bit to one that is tied to it, on to another bit of that one's
symbol, and so on back to the first symbol. Each symbol on it has two of its bits wrong at once,
which can move it far less than one wrong bit does. Short cycles therefore set the error floor of
a random interleaver. For a convolutional code, an interleaver without cycles through one or two
symbols is much like an S-random one.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from softmap.support.kernels import compiled

from .codes.code import Code, Repetition

Indices = NDArray[np.int64]
# Code bits, bits a symbol, copies of a bit, tied bits on either side, and symbols on a cycle.
Sizes = tuple[int, int, int, int, int]

_TIED_STEPS = 8  # of a trellis; they hold the likeliest error events of a short code
_MOST_SYMBOLS = 6  # on a cycle that is removed
# A swap succeeds with a probability of about exp(-2 * symbols that a bit reaches / all symbols).
_MOST_REACH = 1.5
_MOST_WORK = 100_000_000  # bits times the symbols that each reaches; about a second
_ATTEMPTS = 300


def spread_order(code: Code, width: int, length: int | None = None) -> Indices:
    """Return the code bit that each place of the symbols carries, the same at every call.

    Numbers from `length` on stand for the filler bits of the last symbol. `length` is by default
    that of the code word; a smaller one stands for the same share of each trellis step.
    """
    length = length or code.code_bits
    a_step = length / code.info_bits
    if isinstance(code, Repetition):
        return _order(length, width, round(a_step), 0)
    return _order(length, width, 1, math.ceil(_TIED_STEPS * a_step))


@functools.lru_cache(maxsize=4)
def _order(length: int, width: int, copies: int, span: int) -> Indices:
    """Tie each bit to its group of `copies`, and to the `span` bits on either side of that."""
    rng = np.random.default_rng(0)
    order = rng.permutation(length + -length % width)
    ties = copies - 1 + 2 * span
    most = min(_MOST_REACH * len(order) / width, _MOST_WORK / length)
    reach = 0
    for symbols in range(1, _MOST_SYMBOLS + 1):
        reach += ties * ((width - 1) * ties) ** (symbols - 1)
        if symbols > 1 and reach > most:
            break
        sizes = (length, width, copies, span, symbols)
        _break_cycles(order, np.argsort(order), sizes, rng.permutation(length))
    order.flags.writeable = False
    return order


@compiled()
def _break_cycles(order: Indices, places: Indices, sizes: Sizes, others: Indices) -> None:
    """Swap each bit of a short cycle with the next of `others` that leaves neither on one."""
    length, width, copies, span, symbols = sizes
    stack = np.empty(((symbols - 1) * (copies + 2 * span) * width + 1, 2), np.int64)
    drawn = 0
    for bit in range(length):
        for _ in range(_ATTEMPTS if _is_on_cycle(bit, order, places, sizes, stack) else 0):
            other, drawn = others[drawn], (drawn + 1) % length
            _swap(bit, other, order, places)
            if not (
                _is_on_cycle(bit, order, places, sizes, stack)
                or _is_on_cycle(other, order, places, sizes, stack)
            ):
                break
            _swap(bit, other, order, places)


@compiled()
def _is_on_cycle(first: int, order: Indices, places: Indices, sizes: Sizes, stack: Indices) -> bool:
    """Search depth first for a way from the bit `first` back to its symbol."""
    length, width, copies, span, symbols = sizes
    start = places[first] // width * width
    stack[0, 0], stack[0, 1], waiting = first, 1, 1
    while waiting:
        waiting -= 1
        bit, passed = stack[waiting, 0], stack[waiting, 1]
        group = bit - bit % copies
        for tied in range(max(group - span, 0), min(group + copies + span, length)):
            if tied in (bit, first):
                continue
            if start <= places[tied] < start + width:
                return True
            if passed < symbols:
                symbol = places[tied] // width
                for place in range(symbol * width, (symbol + 1) * width):
                    if order[place] != tied and order[place] < length:
                        stack[waiting, 0], stack[waiting, 1] = order[place], passed + 1
                        waiting += 1
    return False


@compiled()
def _swap(a: int, b: int, order: Indices, places: Indices) -> None:
    places[a], places[b] = places[b], places[a]
    order[places[a]], order[places[b]] = a, b
