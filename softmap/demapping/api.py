"""The two functions that most users of the floating-point model need."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from softmap.files.constellations import load_modulation
from softmap.golden.channels import noise_power
from softmap.golden.inputs import numbers
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError

from ._channel import equalise


def modulation(source: str | os.PathLike[str] | Modulation) -> Modulation:
    """Look up a modulation, or read one from a file.

    Args:
        source: A name such as `qam16`, the path of a constellation file, or a `Modulation`.

    Returns:
        The modulation, with a mean energy of 1.

    Examples:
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
    h: ArrayLike | None = None,
    dtype: DTypeLike | None = None,
    out: NDArray[Any] | None = None,
) -> NDArray[Any]:
    """Compute extrinsic LLRs with the floating-point model.

    Args:
        modulation: A name, the path of a constellation file, or a `Modulation`.
        y: Real or complex samples of any shape, at the scale of a mean symbol energy of 1. For
            `pi2-bpsk`, symbols are counted from the start of the last axis.
        snr_db: Es/N0 in dB: one number, or an array that broadcasts to the shape of `y`.
        priors: A-priori LLRs in nats, of the result's shape. An infinite one is a known bit.
        detector: The detector's name.
        zero_bound: The least probability that `pl` keeps on DSM.
        opposite_sign: Whether the priors and the result are ln P(1)/P(0).
        posterior: Whether to add the priors to the result.
        h: The channel's complex gain, for samples that are not equalised: one number, or an
            array that broadcasts to the shape of `y`. A gain of 0 erases its sample.
        dtype: The result's type: float64, which is the default, or float32. The arithmetic is
            float64 in either case.
        out: A contiguous array of the result's shape and of either type, to write it into.

    Returns:
        The LLRs ln P(0)/P(1) in nats, of shape (*y.shape, bits).

    Examples:
        >>> demap("dsm8", [1.0], snr_db=9)[0, 0].round(5)
        np.float64(0.61962)
        >>> demap("qpsk", [1j], h=1j, snr_db=0, dtype=np.float32).round(2)
        array([[2.83, 0.  ]], dtype=float32)
    """
    from softmap.golden.detect import detect

    chosen = load_modulation(modulation)
    samples = numbers(y, "the samples", allow_complex=True, keep_single=h is None)
    shape = (*samples.shape, chosen.bits)
    n0 = noise_power(snr_db)
    if np.ndim(n0):
        try:
            n0 = np.broadcast_to(n0, samples.shape)
        except ValueError:
            raise SoftmapError(
                f"snr_db must be one number or have the samples' shape {samples.shape}, "
                f"not {n0.shape}"
            ) from None
    if h is not None:
        samples, n0 = equalise(samples, n0, h)
    known = None
    if priors is not None:
        known = numbers(priors, "the priors")
        if known.shape != shape:
            raise SoftmapError(
                f"the priors must have shape (symbols, bits) = {shape}, not {known.shape}"
            )
        known = (-known if opposite_sign else known).reshape(-1, chosen.bits)
    result = _result_array(shape, dtype, out)
    # The priors or the samples may lie in the array that the result is written to.
    if known is not None and np.may_share_memory(known, result):
        known = known.copy()
    if np.may_share_memory(samples, result):
        samples = samples.copy()
    llrs = detect(
        chosen,
        chosen._turned_back(samples).reshape(-1),
        np.reshape(n0, -1),
        known,
        detector=detector,
        zero_bound=zero_bound,
        table_snr_db=_typical(snr_db),
        out=result.reshape(-1, chosen.bits),
    )
    if posterior and known is not None:
        llrs += known
    if opposite_sign:
        np.negative(llrs, out=llrs)
    return result


def _typical(snr_db: Any) -> float:
    """Return the median of the SNRs, or of a thousand spread over them."""
    flat = np.ravel(snr_db)
    return float(np.median(flat[:: len(flat) // 1000 | 1])) if len(flat) else 0.0


def _result_array(shape: tuple[int, ...], dtype: Any, out: Any) -> NDArray[Any]:
    try:
        wanted = np.dtype(getattr(out, "dtype", float) if dtype is None else dtype)
    except TypeError:
        raise SoftmapError(f"dtype must be float32 or float64, not {dtype!r}") from None
    if wanted not in (np.float32, np.float64):
        raise SoftmapError(f"the LLRs' type must be float32 or float64, not {wanted}")
    if out is None:
        return np.empty(shape, wanted)
    if not isinstance(out, np.ndarray) or (out.shape, out.dtype) != (shape, wanted):
        found = f"{out.dtype} {out.shape}" if isinstance(out, np.ndarray) else type(out).__name__
        raise SoftmapError(f"out must be an array of {wanted} with shape {shape}, not {found}")
    if not (out.flags.c_contiguous and out.flags.writeable):
        raise SoftmapError("out must be writable, and contiguous in C order")
    return out
