"""The one kind of point that every error-rate measurement gives."""

import math
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class BerPoint:
    """The error rates at one SNR.

    Attributes:
        snr_db: Es/N0 in dB.
        ebn0_db: Eb/N0 in dB.
        ber: The share of wrong information bits.
        ber_interval: The 95% confidence interval of `ber`.
        fer: The share of frames with a wrong bit. It is NaN for a bound in closed form.
        fer_interval: The 95% confidence interval of `fer`.
        frames: The number of frames that were simulated, which is 0 for a bound in closed form.
        bit_errors: The number of wrong bits that were seen.
        frame_errors: The number of wrong frames that were seen.
        iterations: The mean number of iterations a frame.
        bound: The BER with error-free feedback, if it was asked for.
        by_iteration: The BER after each iteration.

    Examples:
        >>> from softmap import Design
        >>> from softmap.analysis import error_rates
        >>> (point,) = error_rates(Design("qpsk"), ebn0_db=4, frames=20).points
        >>> low, high = point.ber_interval
        >>> point.frames, low < 0.0125 < high
        (20, True)
    """

    snr_db: float
    ebn0_db: float
    ber: float
    ber_interval: tuple[float, float]
    fer: float
    fer_interval: tuple[float, float]
    frames: int
    bit_errors: int
    frame_errors: int
    iterations: float
    bound: float | None
    by_iteration: tuple[float, ...] = ()


def closed_form_point(snr_db: float, ber: float, bits_db: float = 0.0) -> BerPoint:
    """Return the point of a BER that was computed, not simulated. `bits_db` is Es/Eb."""
    unknown = math.nan
    return BerPoint(
        snr_db,
        snr_db - bits_db,
        ber,
        (ber, ber),
        unknown,
        (unknown, unknown),
        0,
        0,
        0,
        0,
        None,
        (ber,),
    )


def as_json_data(result: Any) -> dict[str, Any]:
    """Return a result that holds points as a dict with a format version, and None for NaN."""

    def plain(items: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(items)
        if math.isnan(found.get("fer", 0)):
            found.update(fer=None, fer_interval=None)
        return found

    return {"format": 1, **asdict(result, dict_factory=plain)}
