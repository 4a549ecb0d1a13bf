"""The two functions that most users of the floating-point model need."""

import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.files.constellations import load_modulation
from softmap.golden.channels import noise_power
from softmap.golden.inputs import numbers
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError


def modulation(source: str | os.PathLike[str] | Modulation) -> Modulation:
    """The modulation with this name, or the one in this constellation file.

    >>> modulation("qam16").bits
    4
    """
    return load_modulation(source)


def demap(
    modulation: str | os.PathLike[str] | Modulation,
    y: ArrayLike,
    *,
    snr_db: ArrayLike,
    priors: ArrayLike | None = None,
    detector: str = "app",
    zero_bound: float = 1e-4,
    opposite_sign: bool = False,
    posterior: bool = False,
) -> NDArray[np.float64]:
    """The extrinsic LLRs ln P(0)/P(1) of the samples `y`, in nats, of shape (*y.shape, bits).

    `snr_db` is Es/N0, for all symbols or for each. `priors` are LLRs of the result's shape; an
    infinite one is a known bit. `zero_bound` is the least probability that `pl` keeps.
    `opposite_sign` makes priors and result ln P(1)/P(0), and `posterior` adds the priors in.

    >>> demap("dsm8", [1.0], snr_db=9)[0, 0].round(5)
    np.float64(0.61962)
    """
    from softmap.golden.detect import detect

    chosen = load_modulation(modulation)
    samples = numbers(y, "the samples", allow_complex=True)
    shape = (*samples.shape, chosen.bits)
    n0 = noise_power(snr_db)
    if np.ndim(n0):
        try:
            n0 = np.broadcast_to(n0, samples.shape).reshape(-1)
        except ValueError:
            raise SoftmapError(
                f"snr_db must be one number or have the samples' shape {samples.shape}, "
                f"not {n0.shape}"
            ) from None
    known = None
    if priors is not None:
        known = numbers(priors, "the priors")
        if known.shape != shape:
            raise SoftmapError(
                f"the priors must have shape (symbols, bits) = {shape}, not {known.shape}"
            )
        known = (-known if opposite_sign else known).reshape(-1, chosen.bits)
    llrs = detect(chosen, samples.reshape(-1), n0, known, detector=detector, zero_bound=zero_bound)
    if posterior and known is not None:
        llrs += known
    if opposite_sign:
        np.negative(llrs, out=llrs)
    return llrs.reshape(shape)
