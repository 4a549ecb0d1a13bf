"""One callable for a design, whichever engine does the work."""

import threading
from collections import Counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.design import Design
from softmap.golden.detect import detect
from softmap.golden.inputs import checked_noise, checked_priors, checked_samples
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.threads import in_parallel

ENGINES = ("float", "fixed", "rtl", "board")
_PIECE = 8192  # symbols whose codes stay in the processor's cache


class Demapper:
    """`demapper(y, n0, priors)` gives LLRs in nats, of shape (symbols, bits).

    The engine is `float` (the golden model), `fixed` (the integer model), `rtl` (the emitted
    Verilog in a simulator) or `board` (a bitstream behind the serial `port`). The last three
    quantise their inputs alike and return equal results. `mode` picks one modulation of a
    multi-mode design.

    >>> Demapper(Design("qam4"), "fixed")([0.5 - 0.25j], 0.5)
    array([[ 2.875, -1.375]])
    """

    def __init__(
        self, design: Design, engine: str = "float", *, mode: int = 0, port: str | None = None
    ) -> None:
        if engine not in ENGINES:
            raise unknown("engine", str(engine), ENGINES)
        if design.block != "demapper":
            raise SoftmapError(f"this design is a {design.block}, not a demapper")
        if (engine == "board") != (port is not None):
            raise SoftmapError("engine board and --port DEVICE go together")
        self.design, self.engine = design, engine
        self._mode = whole_number("mode", mode, 0, len(design.modes) - 1)
        self._port = port
        self._counts: Counter[str] = Counter()
        self._lock = threading.Lock()
        self._device: Any = None
        if engine != "float":
            from softmap.fixedpoint.model import IntegerModel

            self._model = IntegerModel(design)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.design, self.engine, self._mode, self._port)

    @property
    def modulation(self) -> Modulation:
        return self.design.modes[self._mode]

    @property
    def statistics(self) -> dict[str, float]:
        """The shares of inputs clipped and of outputs saturated so far; zero for `float`."""
        n = self._counts
        return {
            "y_clipped": (n["y"] + n["i"] + n["q"]) / max(n["coordinates"], 1),
            "inv_n0_clipped": n["inv_n0"] / max(n["symbols"], 1),
            "priors_clipped": n["prior"] / max(n["llrs"], 1),
            "llrs_saturated": n["saturated"] / max(n["llrs"], 1),
        }

    def __call__(
        self,
        y: ArrayLike,
        n0: ArrayLike,
        priors: ArrayLike | None = None,
        *,
        modes: ArrayLike | None = None,
    ) -> NDArray[np.float64]:
        """`n0` is one number or one a symbol; a design with fixed noise ignores it.

        `modes` picks the modulation symbol by symbol. Priors and LLRs then have the columns of
        the largest one, and the LLRs that a symbol lacks are zero.
        """
        design = self.design
        samples = checked_samples(y)
        count, bits = len(samples), self.modulation.bits if modes is None else design.bits
        noise = checked_noise(10 ** (-design.snr_db / 10) if design.fixed_noise else n0, count)
        if priors is not None and not design.priors:
            raise SoftmapError("this design takes no priors; leave them out, or drop --no-priors")
        known = None if priors is None else checked_priors(priors, count, bits)
        chosen = None if modes is None else self._checked_modes(modes, count)
        if self.engine != "float":
            return self._integer(samples, noise, known, chosen, bits)
        if chosen is None:
            return self._float(self.modulation, samples, noise, known)
        llrs = np.zeros((count, bits))
        for mode, modulation in enumerate(design.modes):
            rows = chosen == mode
            own = None if known is None else known[rows, : modulation.bits]
            llrs[rows, : modulation.bits] = self._float(modulation, samples[rows], noise[rows], own)
        return llrs

    def close(self) -> None:
        """Release the simulator or the serial port."""
        if self._device is not None:
            self._device.close()
            self._device = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _checked_modes(self, modes: ArrayLike, count: int) -> NDArray[Any]:
        chosen, last = np.asarray(modes), len(self.design.modes) - 1
        if chosen.shape != (count,) or not np.isin(chosen, range(last + 1)).all():
            raise SoftmapError(f"modes must be {count} whole numbers from 0 to {last}")
        return chosen

    def _float(
        self, modulation: Modulation, y: NDArray[Any], n0: NDArray[Any], priors: NDArray[Any] | None
    ) -> NDArray[np.float64]:
        design = self.design
        ours = -priors if design.opposite_sign and priors is not None else priors
        llrs = detect(
            modulation, y, n0, ours, detector=design.detector, zero_bound=design.zero_bound
        )
        if design.opposite_sign:
            np.negative(llrs, out=llrs)
        if design.posterior and priors is not None:
            llrs += priors
        return llrs

    def _integer(
        self,
        y: NDArray[Any],
        n0: NDArray[Any],
        priors: NDArray[Any] | None,
        modes: NDArray[Any] | None,
        bits: int,
    ) -> NDArray[np.float64]:
        from softmap.fixedpoint.graph.evaluate import to_nats

        model, design = self._model, self.design
        llrs, field = np.empty((len(y), bits)), model.outputs.fields[0]
        if priors is not None and bits < design.bits:
            priors = np.pad(priors, ((0, 0), (0, design.bits - bits)))
        run, piece = (model._run, _PIECE) if self.engine == "fixed" else (self._open(), 8 * _PIECE)

        def work(start: int, stop: int) -> None:
            counts: Counter[str] = Counter()
            for first in range(start, stop, piece):
                rows = slice(first, min(first + piece, stop))
                part = y[rows]
                signals = {
                    "y": part.real,
                    "i": part.real,
                    "q": part.imag,
                    "inv_n0": 1 / n0[rows],
                    "prior": np.float64(0) if priors is None else priors[rows],
                    "mode": np.float64(self._mode) if modes is None else modes[rows],
                }
                codes = run(model._quantise(signals, len(part), counts))[:, :bits].ravel()
                out = llrs[rows].reshape(-1)
                counts["saturated"] += to_nats(codes, 2.0**-field.frac, field.highest, out)
            with self._lock:
                self._counts.update(counts)

        if self.engine == "fixed":
            in_parallel(work, len(y), grain=_PIECE)
        else:
            work(0, len(y))
        axes = sum(name in ("y", "i", "q") for name in model.inputs.names)
        with self._lock:
            self._counts.update(symbols=len(y), coordinates=axes * len(y), llrs=llrs.size)
        return llrs

    def _open(self) -> Any:
        if self._device is None and self._port is not None:
            from softmap.boards.host import Board

            self._device = Board(self.design, self._port)
        elif self._device is None:
            from softmap.sim.bulk import BulkSimulator

            self._device = BulkSimulator(self.design)
        return self._device.run


def _rebuild(design: Design, engine: str, mode: int, port: str | None) -> Demapper:
    return Demapper(design, engine, mode=mode, port=port)
