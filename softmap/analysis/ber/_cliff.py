"""Where the cliff lies.

Each frame has a threshold of its own, and even for 100,000 bits these scatter by 0.2 dB. The SNR
at which the mean BER is small belongs to the unluckiest frame, and so grows with their number.
The cliff is therefore the mean threshold, which is the area under the share of failing frames.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from softmap.analysis.runner.arguments import SNR_RANGE, first_pass
from softmap.analysis.runner.intervals import half_width

_STRAGGLERS = 0.03  # the sweep ends where all frames but this share agree
_REACH = 20  # steps to either side, at most


def sweep_cliff(
    failing: Callable[[float], NDArray[np.bool_]], start_db: float, info_bits: int
) -> tuple[float | None, float | None]:
    """Return the cliff and half its 95% interval. `failing(snr_db)` judges each frame."""
    step_db = 0.1 if info_bits >= 50_000 else 0.25 if info_bits >= 1000 else 0.5
    failed: dict[int, NDArray[np.bool_]] = {}

    def share(step: int) -> float:
        if step not in failed:
            failed[step] = failing(round(step * step_db, 6))
        return float(failed[step].mean())

    middle = first_pass(lambda step: share(step) < 0.5, start_db, step_db=step_db, stride=2)
    if middle is None:
        return None, None
    lowest, highest = (round(snr / step_db) for snr in SNR_RANGE)
    low, high = middle - 1, middle
    while share(low) < 1 - _STRAGGLERS and low > max(middle - _REACH, lowest):
        low -= 1
    while share(high) > _STRAGGLERS and high < min(middle + _REACH, highest):
        high += 1
    failures = np.sum([failed[step] for step in range(low, high + 1)], axis=0)
    thresholds = step_db * (low - 0.5 + failures)
    margin = max(float(half_width(thresholds)), step_db / 4) if len(thresholds) > 1 else None
    return float(thresholds.mean()), margin
