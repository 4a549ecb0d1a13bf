"""The irregular convolutional code of the papers on superposition modulation.

They print its weights but not its subcodes. `SUBCODES` is a reconstruction: it has their rates
and reproduces their cliffs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from softmap.support.errors import SoftmapError

from ._convolutional import TrellisCode
from .bcjr import Trellis
from .code import Bits, check_length

# Feedback 1+D+D⁴; the systematic bit, 1+D²+D³+D⁴, 1+D+D²+D⁴ and 1+D+D³+D⁴.
MOTHER = Trellis(0b10011, (0b10011, 0b11101, 0b10111, 0b11011))


class Subcode(NamedTuple):
    """Output j goes out `repeats[j]` times at step t, if bit t % period of `masks[j]` is set."""

    repeats: tuple[int, ...]
    period: int
    masks: tuple[int, ...]

    def copies(self, steps: int) -> Bits:
        phase = np.arange(self.period)[:, None]
        pattern = np.array(self.repeats) * (np.array(self.masks) >> phase & 1)
        return pattern.astype(np.uint8)[np.arange(steps) % self.period]

    @property
    def rate(self) -> float:
        return self.period / int(self.copies(self.period).sum())


SUBCODES = (
    Subcode((4, 4, 1, 1), 1, (1, 1, 1, 1)),
    Subcode((3, 2, 1, 1), 3, (0o7, 0o7, 0o7, 0o3)),
    Subcode((2, 1, 1, 1), 1, (1, 1, 1, 1)),
    Subcode((1, 1, 1, 1), 1, (1, 1, 1, 1)),
    Subcode((1, 1, 1, 1), 3, (0o7, 0o7, 0o7, 0o1)),
    Subcode((1, 1, 1, 0), 7, (0o177, 0o177, 0o077, 0)),
    Subcode((1, 1, 1, 0), 2, (0o3, 0o3, 0o1, 0)),
    Subcode((1, 1, 1, 0), 9, (0o777, 0o777, 0o021, 0)),
    Subcode((1, 1, 0, 0), 1, (1, 1, 0, 0)),
    Subcode((1, 1, 0, 0), 11, (0o3777, 0o2737, 0, 0)),
    Subcode((1, 1, 0, 0), 3, (0o7, 0o3, 0, 0)),
)
RATES = np.array([subcode.rate for subcode in SUBCODES])
# Shares of the code bits, from Table 2 of the paper on piecewise linear detection.
PAPER_WEIGHTS = (
    *(0.254042, 0.292594, 0.003651, 0.133594, 0.054518, 0.032276),
    *(0.092666, 0.0, 0.0, 0.105838, 0.030820),
)


def ircc_name(weights: Sequence[float]) -> str:
    """Return the name that `parse_code` turns into the code with these weights."""
    if tuple(weights) == PAPER_WEIGHTS:
        return "ircc"
    return "ircc:" + ",".join(f"{weight:.6g}" for weight in weights)


def ircc(
    info_bits: int, weights: Sequence[float] = PAPER_WEIGHTS, *, maxlog: bool = False
) -> TrellisCode:
    """Return one trellis through all subcodes; each makes its weight's share of the code bits."""
    w = np.array(weights, float)
    if w.shape != RATES.shape or not np.all(w >= 0) or not abs(w.sum() - 1) < 0.01:
        raise SoftmapError(
            f"an ircc needs {len(RATES)} weights, for the rates 0.1 to 0.6, "
            "that are not negative and add up to 1"
        )
    check_length(round(info_bits / (w @ RATES)))
    ends = np.rint(info_bits * np.cumsum(w * RATES) / (w @ RATES)).astype(int)
    lengths = np.diff(ends, prepend=0)
    parts = [subcode.copies(steps) for subcode, steps in zip(SUBCODES, lengths, strict=True)]
    tail = np.ones((MOTHER.memory, len(MOTHER.outputs)), np.uint8)
    return TrellisCode(ircc_name(weights), MOTHER, np.concatenate([*parts, tail]), maxlog=maxlog)
