"""Makes tables, each rounded from the floating-point function that it stands for."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from softmap.golden.detect import detect
from softmap.golden.modulations.modulation import Modulation

from .formats import round_half_away
from .graph.values import Table


def rounded_table(name: str, values: ArrayLike, *, frac: int, first: int, meaning: str) -> Table:
    codes = round_half_away(np.asarray(values) * 2.0**frac)
    return Table(name, tuple(codes.tolist()), first, frac, meaning)


@functools.cache
def correction(frac: int, address_bits: int) -> tuple[Table, int, int]:
    """Return the table of ln(1 + e^-|d|) by `d.size(dropped, bits)`, then those two numbers.

    The table reaches as far as the term rounds to more than zero, in at most 2^address_bits
    steps. Each holds the mean over the differences that it stands for.
    """
    reach = math.ceil(math.log2(-math.log(math.expm1(2.0 ** -(frac + 1))) * 2**frac + 1))
    bits = min(address_bits, reach)
    terms = np.logaddexp(0, -np.arange(1, (1 << reach) + 1) / 2**frac)
    steps = terms.reshape(1 << bits, -1).mean(axis=1)
    steps[-1] = 0  # it stands for all larger differences too
    meaning = (
        f"ln(1 + exp(-|d|)) at addresses 2c - 1 and 2c, for c = ceil(|d| * 2^{frac - reach + bits})"
    )
    values = [math.log(2), *steps.repeat(2)[:-1]]
    return (
        rounded_table("max_star", values, frac=frac, first=0, meaning=meaning),
        reach - bits,
        bits,
    )


def kept_interferers(layers: int, zero_bound: float) -> int:
    """Return the first interferer that `pl` keeps without priors; the last is its mirror image."""
    likely = (
        k for k in range(layers) if math.comb(layers - 1, k) >= zero_bound * 2 ** (layers - 1)
    )
    return next(likely, (layers - 1) // 2)


@functools.cache
def supporting_points(layers: int, zero_bound: float, frac: int) -> tuple[Table, Table, Table]:
    """Return the position, the value and the slope of each segment of `pl` without priors.

    Positions count in units of one layer's amplitude, in which they are whole numbers.
    """
    last = max(layers - 2 - 2 * kept_interferers(layers, zero_bound), 0)
    positions = np.arange(-last - 1, last + 1)
    # With so little noise, the lines of the side areas are out of the way at every point.
    y = np.clip(positions, -last, last) / math.sqrt(layers)
    modulation = Modulation.from_weights(np.ones(layers))
    llrs = detect(modulation, y, 1e-4, detector="pl", zero_bound=zero_bound)[:, 0]
    where: dict[str, Any] = {"frac": frac, "first": -last - 1}
    meaning = f"at address floor(y * sqrt({layers})) for one axis of unit energy"
    value = rounded_table(
        "supporting_value", llrs, meaning=f"LLR at the segment's start, {meaning}", **where
    )
    rises = np.diff(value.values, append=value.values[-1]) / 2**frac
    return (
        rounded_table("supporting_position", y, frac=12, first=-last - 1, meaning=f"y, {meaning}"),
        value,
        rounded_table(
            "supporting_slope", rises, meaning=f"its rise over the segment, {meaning}", **where
        ),
    )


@functools.cache
def soft_bits(prior_frac: int, frac: int) -> tuple[Table, Table, int]:
    """Return a bit's 1 - |mean| and variance by |prior|, and how many bits the address drops.

    Both fall to zero, so the tables end where they round to it.
    """
    dropped = max(prior_frac - 5, 0)
    size = math.ceil((frac + 3) * math.log(2) * 2 ** (prior_frac - dropped))
    mean = np.tanh(np.arange(size) / 2 ** (prior_frac - dropped) / 2)
    where = f"at address |prior| * 2^{prior_frac - dropped}; 0 past the table"
    return (
        rounded_table("doubt", 1 - mean, frac=frac, first=0, meaning=f"1 - tanh(|L|/2) {where}"),
        rounded_table(
            "variance", 1 - mean**2, frac=frac, first=0, meaning=f"1 - tanh(L/2)^2 {where}"
        ),
        dropped,
    )
