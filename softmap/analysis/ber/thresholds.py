"""The SNR from which each single frame of a link is decoded."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from softmap.analysis.runner.arguments import first_pass
from softmap.analysis.runner.jobs import Job, Runner, key_of

from .engine import Link

STEP_DB = 0.1
_DECODED_BER = 1e-2


def frame_thresholds(
    link: Link, guesses_db: Sequence[float], runner: Runner
) -> NDArray[np.float64]:
    """Return the threshold of the frames 0, 1, ..., or NaN for one that is never decoded.

    Each frame is searched for from its own guess, so a good guess costs two receptions. The
    threshold lies midway between the two multiples of `STEP_DB` that enclose it.
    """
    starts = [round(guess / STEP_DB) for guess in guesses_db]
    jobs = [
        Job(
            key_of("threshold", link.key, frame, start),
            functools.partial(_first_decoded_step, link, frame, start),
        )
        for frame, start in enumerate(starts)
    ]
    steps = [result["step"] for result in runner.run(jobs, "Thresholds of frames")]
    return STEP_DB * np.array([math.nan if step is None else step - 0.5 for step in steps])


def _first_decoded_step(link: Link, frame: int, start: int) -> dict[str, int | None]:
    def is_decoded(step: int) -> bool:
        (result,) = link.run(round(step * STEP_DB, 9), range(frame, frame + 1))
        return result.history[-1] <= _DECODED_BER * link.framing.bits

    return {"step": first_pass(is_decoded, start * STEP_DB, step_db=STEP_DB, stride=1)}
