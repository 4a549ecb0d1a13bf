"""Hierarchical BICM-ID: one signal for a simple receiver and, with more parity, a capable one.

After Tschauner et al., "On the design of hierarchically modulated BICM-ID receivers with low
inter layer interferences".
"""

import copy
import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from softmap.golden.detect import detect
from softmap.golden.modulations.modulation import Modulation
from softmap.golden.modulations.presets import preset
from softmap.link._interleaver import Interleaver
from softmap.link._spread import spread_order
from softmap.link.codes.names import parse_code
from softmap.link.receiver import MAX_ITERATIONS, Detector, Frame, Reception, send
from softmap.support.errors import SoftmapError, unknown, whole_number

RECEIVERS = ("base", "enhancement", "reference")
_INTERLEAVERS = ("random", "spread")
_POLYNOMIALS = ("5", "7", "5", "7", "7", "7")


class Hierarchy:
    """A transmitter of two layers that carry the same information bits, and its receivers.

    The first `base_bits` of each label carry the first outputs of a convolutional code, which
    are a code by themselves; the other bits carry the other outputs. Each layer has its own
    interleaver. The `base` receiver knows only the constellation `base`, and the `enhancement`
    receiver reads both layers. The `reference` is the base code alone, sent with Gray labels.

    Args:
        modulation: The constellation that is sent, with at least two bits a symbol.
        base_bits: The number of leading bits of a label that form the base layer.
        code: The name of a convolutional code. The default is the paper's `conv:5,7,5,7,7,7`,
            cut or continued to fill a symbol.
        info_bits: The number of information bits a frame.
        base: The constellation that the base receiver assumes. The default is the QPSK whose
            quadrants hold the base labels or, where they do not each fill a quadrant, the
            centres of their points.
        interleaver: `random` draws both interleavers anew for each frame. `spread` keeps one
            pair, which holds nearby bits of a layer apart.

    Attributes:
        modulation: The constellation that is sent.
        base: The constellation that the base receiver assumes.
        reference: The constellation of the reference link.
        code: The code of both layers together.
        base_code: The code of the base layer.
        interleaver: The kind of interleaver.

    Examples:
        >>> import softmap
        >>> system = Hierarchy(softmap.modulation("qam64-butterfly"))
        >>> system.base_code.name, system.base_code.code_bits, system.code.code_bits
        ('conv:5,7', 2004, 6012)
    """

    def __init__(
        self,
        modulation: Modulation,
        *,
        base_bits: int = 2,
        code: str | None = None,
        info_bits: int = 1000,
        base: Modulation | None = None,
        interleaver: str = "random",
    ) -> None:
        modulation._require_plain("a hierarchy")
        if interleaver not in _INTERLEAVERS:
            raise unknown("interleaver", str(interleaver), _INTERLEAVERS)
        self.interleaver = interleaver
        if modulation.bits < 2:
            raise SoftmapError(f"{modulation.name} has one bit a symbol, too few for two layers")
        whole_number("the bits of the base layer", base_bits, 1, modulation.bits - 1)
        if code is None:
            outputs = modulation.bits * (2 if base_bits == 1 else 1)
            code = "conv:" + ",".join(itertools.islice(itertools.cycle(_POLYNOMIALS), outputs))
        self.modulation, self.code = modulation, parse_code(code, info_bits)
        kind, _, listed = self.code.name.partition(":")
        if kind not in ("conv", "rsc"):
            raise SoftmapError(f"the layers need a code like conv:5,7,5,7,7,7, not {code!r}")
        polynomials = listed.split(",")
        count, rest = divmod(len(polynomials) * base_bits, modulation.bits)
        if rest or count < 2:
            raise SoftmapError(
                f"the base layer takes {base_bits}/{modulation.bits} of the code's polynomials, "
                f"which must be 2 or more whole ones; {self.code.name} has {len(polynomials)}"
            )
        self.base_code = parse_code(f"{kind}:{','.join(polynomials[:count])}", info_bits)
        steps = self.code.code_bits // len(polynomials)
        if self.base_code.code_bits != steps * count:
            raise SoftmapError("the longest polynomial must be among those of the base layer")
        # A code word holds the outputs of equal polynomials side by side.
        order = np.argsort([polynomials.index(p) for p in polynomials], kind="stable")
        self._in_base = np.tile(order < count, steps)
        self.base = base or _base_constellation(modulation, base_bits)
        self.base._require_plain("a base layer")
        if self.base.bits != base_bits:
            raise SoftmapError(f"the base layer has {base_bits} bits, {self.base.name} has not")
        self.reference = preset(f"{'psk' if base_bits % 2 else 'qam'}{1 << base_bits}")

    def constellation(self, receiver: str) -> Modulation:
        """Return the constellation that a receiver's detector works on.

        Args:
            receiver: `base`, `enhancement` or `reference`.

        Returns:
            The modulation to build that receiver's demapper for.

        Examples:
            >>> import softmap
            >>> Hierarchy(softmap.modulation("qam64-butterfly")).constellation("base").bits
            2
        """
        if receiver not in RECEIVERS:
            raise unknown("receiver", str(receiver), RECEIVERS)
        return (self.base, self.modulation, self.reference)[RECEIVERS.index(receiver)]

    def simulate_frame(
        self,
        receiver: str,
        detector: Detector | None = None,
        *,
        snr_db: float,
        iterations: int = 10,
        channel: str = "awgn",
        perfect_feedback: bool = False,
        seed: int | Sequence[int] = 0,
    ) -> Reception:
        """Send one random frame to a receiver.

        Args:
            receiver: `base`, `enhancement` or `reference`.
            detector: A function of `(y, n0, priors)` that returns extrinsic LLRs of shape
                (symbols, bits) for `constellation(receiver)`. The default is float APP.
            snr_db: Es/N0 in dB.
            iterations: The most iterations. The reference link always runs one.
            channel: `awgn` or `rayleigh`.
            perfect_feedback: Whether to tell the detector all other bits, which bounds the
                error floor.
            seed: The seed of bits, interleavers and noise. One seed gives the receivers of both
                layers the same samples.

        Returns:
            The number of wrong information bits after each iteration.

        Examples:
            >>> import softmap
            >>> system = Hierarchy(softmap.modulation("qam64-butterfly"))
            >>> history = system.simulate_frame("enhancement", snr_db=4).history
            >>> history[0] > 0, history[-1]
            (True, 0)
        """
        whole_number("the number of iterations", iterations, 1, MAX_ITERATIONS)
        constellation = self.constellation(receiver)
        detector = detector or partial(detect, constellation)
        rng = np.random.default_rng(seed)
        if receiver == "reference":
            frame, iterations = Frame(self.reference, self.base_code, rng), 1
        else:
            layered = _LayeredFrame(self, rng)
            frame = layered.base_layer if receiver == "base" else layered
        y, n0 = send(frame.symbols, snr_db, channel, rng)
        seen = partial(detector, y if constellation.is_complex else y.real, n0)
        if perfect_feedback:
            errors = frame.errors_with_perfect_feedback(seen)
            return Reception(errors, (errors,), ())
        return frame.receive(seen, iterations)

    def _draw_interleaver(self, length: int, width: int, rng: np.random.Generator) -> Interleaver:
        if self.interleaver == "random":
            return Interleaver(length, width, rng)
        return Interleaver.from_sources(spread_order(self.code, width, length), length, width)


class _LayeredFrame(Frame):
    """A frame of both layers. `base_layer` is the same frame as the base receiver reads it."""

    def __init__(self, system: Hierarchy, rng: np.random.Generator) -> None:
        low, bits = system.base.bits, system.modulation.bits
        self.code, self.doping = system.code, 0
        self.info = rng.integers(0, 2, self.code.info_bits, dtype=np.uint8)
        lower, upper = np.flatnonzero(system._in_base), np.flatnonzero(~system._in_base)
        of_base = system._draw_interleaver(len(lower), low, rng)
        of_rest = system._draw_interleaver(len(upper), bits - low, rng)
        sources = np.hstack([of_base.scatter(lower, -1), of_rest.scatter(upper, -1)]).ravel()
        sources[sources < 0] = np.arange(self.code.code_bits, len(sources))
        self.interleaver = Interleaver.from_sources(sources, self.code.code_bits, bits)
        self.bits = self.interleaver.scatter(self.code.encode(self.info))
        self.symbols = system.modulation.map(self.bits)
        base: Frame = copy.copy(self)
        base.code, base.interleaver = system.base_code, of_base
        base.bits = np.ascontiguousarray(self.bits[:, :low])
        self.base_layer = base


def _base_constellation(modulation: Modulation, bits: int) -> Modulation:
    centres = modulation.points.reshape(1 << bits, -1).mean(axis=1).round(12)
    corners = np.sign(centres.real) + 1j * np.sign(centres.imag)
    if len(set(centres)) == 1:
        raise SoftmapError(f"the first {bits} bits of {modulation.name} do not form a layer")
    is_qpsk = bits == 2 and set(corners) == {1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j}
    return Modulation.from_points(corners if is_qpsk else centres, name=f"{modulation.name}-base")
