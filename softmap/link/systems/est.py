"""Block transmission with an energy spreading transform (EST), and its iterative equaliser.

After Kwon and Hwang, "Signal detection for 8 PSK and 16 QAM in EST-based modulation".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.special import ndtr

from softmap.golden.detect import detect
from softmap.golden.modulations.modulation import Component, Modulation
from softmap.support.errors import SoftmapError, unknown, whole_number

Samples = NDArray[np.complex128]

_MAX_BLOCK = 1 << 20
_MAX_HARD_POINTS = 1024  # the error power of hard decisions is a sum over pairs of points
_GUESSING_POWER = 2.0  # of the error of a decision that is independent of the symbol


@dataclass(frozen=True, eq=False, kw_only=True)
class Est:
    """The transmitter and the iterative equaliser for blocks of symbols.

    The transform is a unitary inverse DFT and then a random permutation.

    Attributes:
        modulation: The modulation of the symbols.
        block: The number of symbols a block.
        prefix: The number of samples of the cyclic prefix. A channel may have one tap more.
        receiver: `soft` feeds back the means of the symbols, and `hard` the decisions.
        iterations: The number of iterations of equaliser and demapper.
        seed: The seed of the permutation, which both ends must share.

    Examples:
        >>> import softmap
        >>> Est(modulation=softmap.modulation("qpsk"), block=64, receiver="hard").prefix
        16
    """

    modulation: Modulation
    block: int = 2048
    prefix: int = 16
    receiver: str = "soft"
    iterations: int = 10
    seed: int = 0

    def __post_init__(self) -> None:
        self.modulation._require_plain("EST equalisation")
        whole_number("the block length", self.block, 2, _MAX_BLOCK)
        whole_number("the cyclic prefix", self.prefix, 0, self.block - 1)
        whole_number("iterations", self.iterations, 1, 1000)
        whole_number("the seed", self.seed, 0, 2**63)
        if self.receiver not in ("soft", "hard"):
            raise unknown("receiver", str(self.receiver), ["soft", "hard"])
        most = max(len(c.points) for c in self.modulation._components)
        if self.receiver == "hard" and most > _MAX_HARD_POINTS:
            raise SoftmapError(
                f"the hard receiver is for up to {_MAX_HARD_POINTS} points, not {most}"
            )

    def transmit(self, symbols: ArrayLike) -> Samples:
        """Spread each block of symbols, and put the cyclic prefix before it.

        Args:
            symbols: Symbols of shape (..., block).

        Returns:
            The complex samples to send, of shape (..., prefix + block).

        Examples:
            >>> import softmap
            >>> est = Est(modulation=softmap.modulation("qpsk"), block=64, prefix=2)
            >>> est.transmit(np.ones((3, 64))).shape
            (3, 66)
        """
        spread = self._spread(_blocks("symbols", symbols, self.block))
        return np.concatenate([spread[..., self.block - self.prefix :], spread], axis=-1)

    def receive(
        self,
        samples: ArrayLike,
        *,
        taps: ArrayLike,
        n0: float,
        demapper: Callable[..., NDArray[np.float64]] | None = None,
    ) -> NDArray[np.float64]:
        """Equalise and demap each block.

        Args:
            samples: Received samples of shape (..., prefix + block).
            taps: The channel's impulse response, of shape (taps,), or one a block, of shape
                (..., taps).
            n0: The noise power of a complex sample.
            demapper: A function of `(y, n0, priors)` that returns extrinsic LLRs, in place of
                float APP. The soft receiver hands it its own last output as priors.

        Returns:
            The a-posteriori LLRs in nats after each iteration, of shape
            (iterations, ..., block, bits).

        Examples:
            >>> import softmap
            >>> est = Est(modulation=softmap.modulation("qpsk"), block=64, prefix=2)
            >>> bits = np.random.default_rng(0).integers(0, 2, (64, 2))
            >>> samples = np.convolve(est.transmit(est.modulation.map(bits)), [0.8, 0.6])[:66]
            >>> llrs = est.receive(samples, taps=[0.8, 0.6], n0=0.01)
            >>> np.array_equal(llrs[-1] < 0, bits)
            True
        """
        received = _blocks("samples", samples, self.prefix + self.block)
        shape = received.shape[:-1]
        if not 0 < n0 < np.inf:
            raise SoftmapError(f"n0 must be positive and finite, not {n0}")
        spectrum = fft.fft(received[..., self.prefix :], norm="ortho").reshape(-1, self.block)
        channel = self._frequency_response(taps, shape)
        gain = abs(channel) ** 2
        estimate = np.zeros_like(spectrum)
        error_power = np.ones((len(spectrum), 1))
        priors = None
        posteriors = np.empty((self.iterations, spectrum.size, self.modulation.bits))
        for posterior in posteriors:
            # The forward filter is conj(channel) * scale, with a main tap of 1.
            scale = 1 / (error_power * gain + n0)
            scale /= np.mean(scale * gain, axis=1, keepdims=True)
            interference = error_power[:, 0] * np.mean((scale * gain - 1) ** 2, axis=1)
            noise = interference + n0 * np.mean(scale**2 * gain, axis=1)
            # Cancelling all that the estimate explains and adding it back is the feedback filter.
            rest = spectrum - channel * fft.fft(self._spread(estimate), norm="ortho")
            rest *= channel.conj() * scale
            z = (estimate + self._despread(fft.ifft(rest, norm="ortho"))).ravel()
            y, each = z if self.modulation.is_complex else z.real, np.repeat(noise, self.block)
            llrs = (
                demapper(y, each, priors) if demapper else detect(self.modulation, y, each, priors)
            )
            posterior[:] = llrs if priors is None else llrs + priors
            if self.receiver == "soft":
                priors = llrs
                mean, variance = self.modulation.soft_map(llrs)
                error_power = variance.reshape(spectrum.shape).mean(axis=1, keepdims=True)
            else:
                mean = self.modulation.map(llrs < 0)
                error_power = decision_error_power(self.modulation, noise)[:, None]
            estimate = mean.reshape(spectrum.shape)
        return posteriors.reshape(self.iterations, *shape, self.block, -1)

    def _frequency_response(self, taps: ArrayLike, shape: tuple[int, ...]) -> Samples:
        h = np.atleast_1d(np.asarray(taps, complex))
        if h.shape[-1] > self.prefix + 1:
            raise SoftmapError(
                f"{h.shape[-1]} taps need a cyclic prefix of {h.shape[-1] - 1}, not {self.prefix}"
            )
        if h.shape[:-1] not in ((), shape):
            raise SoftmapError(f"taps must be one response or one a block, not of shape {h.shape}")
        if not (np.all(np.isfinite(h)) and np.all(np.any(h != 0, axis=-1))):
            raise SoftmapError("the taps must be finite and not all zero")
        response = fft.fft(h, self.block)
        return np.broadcast_to(response, (*shape, self.block)).reshape(-1, self.block)

    @cached_property
    def _permutation(self) -> NDArray[np.int64]:
        return np.random.default_rng(self.seed).permutation(self.block)

    def _spread(self, symbols: Samples) -> Samples:
        return fft.ifft(symbols, norm="ortho").take(self._permutation, axis=-1)

    def _despread(self, samples: Samples) -> Samples:
        ordered = np.empty_like(samples)
        ordered[..., self._permutation] = samples
        return fft.fft(ordered, norm="ortho")


def decision_error_power(modulation: Modulation, n0: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the mean squared error of nearest-point decisions at each noise power `n0`.

    It is exact on an axis. In the plane it is the union bound, which the paper takes for 8-PSK.
    """
    power = [sum(_error_power(c, np.sqrt(x / 2)) for c in modulation._components) for x in n0]
    return np.minimum(power, _GUESSING_POWER)


def _error_power(component: Component, sigma: float) -> float:
    points = component.points
    distances = abs(points[:, None] - points)
    if component.axis == "iq":
        mistaken = ndtr(-distances / (2 * sigma))
    else:
        edges = np.concatenate([[-np.inf], (points[1:] + points[:-1]) / 2, [np.inf]])
        mistaken = abs(np.diff(ndtr(-abs(edges - points[:, None]) / sigma), axis=1))
    return float(component.probabilities @ np.sum(distances**2 * mistaken, axis=1))


def _blocks(what: str, values: ArrayLike, length: int) -> NDArray[Any]:
    array = np.asarray(values, complex)
    if array.shape[-1:] != (length,) or not array.size:
        raise SoftmapError(f"the {what} must have shape (..., {length}), not {array.shape}")
    if not np.all(np.isfinite(array)):
        raise SoftmapError(f"the {what} must be finite")
    return array
