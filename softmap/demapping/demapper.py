"""Gives a design one callable, whichever engine does the work."""

import threading
from collections import Counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.design import Design
from softmap.golden.detect import detect
from softmap.golden.detectors import exact_detector
from softmap.golden.inputs import checked_noise, checked_priors, checked_samples
from softmap.golden.modulations.modulation import Modulation
from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.threads import in_parallel

from ._channel import ERASED_N0, equalise, turned_back

ENGINES = ("float", "fixed", "rtl", "board")
_PIECE = 8192  # symbols whose codes stay in the processor's cache


class Demapper:
    """Demaps arrays of samples for one design. Call it as `demapper(y, n0, priors)`.

    Args:
        design: The design of a demapper.
        engine: `float` (the golden model), `fixed` (the integer model), `rtl` (the emitted Verilog
            in a simulator) or `board` (a bitstream behind a serial port). The last three quantise
            their inputs alike and return equal results.
        mode: The number of the modulation to use, for a multi-mode design.
        port: The board's serial port, such as `/dev/ttyUSB1`.

    Attributes:
        design: The design that was given.
        engine: The engine's name.

    Examples:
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
        """The modulation that `mode` picked."""
        return self.design.modes[self._mode]

    @property
    def statistics(self) -> dict[str, float]:
        """The shares of inputs clipped and of outputs saturated so far, which are 0 for `float`.

        The keys are `y_clipped`, `inv_n0_clipped`, `priors_clipped` and `llrs_saturated`.
        """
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
        h: ArrayLike | None = None,
        start: int = 0,
    ) -> NDArray[np.float64]:
        """Return the LLRs of some samples.

        Args:
            y: Real or complex samples of shape (symbols,), for symbols of mean energy 1.
            n0: The noise power N0: one number, or one for each symbol. A design with fixed noise
                ignores it.
            priors: A-priori LLRs in nats, of shape (symbols, bits).
            modes: The number of each symbol's modulation. Priors and LLRs then have the columns
                of the largest modulation, and the LLRs that a symbol lacks are zero.
            h: The channel's complex gain, for samples that are not equalised: one number, or one
                for each symbol. A gain of 0 erases its sample, which may then be NaN. With fixed
                noise, any other gain must have magnitude 1.
            start: The place of `y[0]` in its stream. It matters for `pi2-bpsk`, which turns the
                odd symbols.

        Returns:
            The LLRs in nats, of shape (symbols, bits).

        Examples:
            >>> Demapper(Design("qpsk"))([1j, np.nan], 1.0, h=[1j, 0]).round(2)
            array([[2.83, 0.  ],
                   [0.  , 0.  ]])
        """
        design = self.design
        fixed_n0 = 10 ** (-design.snr_db / 10)
        n0 = fixed_n0 if design.fixed_noise else n0
        if h is not None:
            y, n0 = equalise(y, n0, h)
        samples = checked_samples(y)
        count, bits = len(samples), self.modulation.bits if modes is None else design.bits
        noise = checked_noise(n0, count)
        if priors is not None and not design.priors:
            raise SoftmapError("this design takes no priors; leave them out, or drop --no-priors")
        known = None if priors is None else checked_priors(priors, count, bits)
        chosen = None if modes is None else self._checked_modes(modes, count)
        first, odd = whole_number("start", start, 0, 1 << 62), None
        if any(mode._alternates for mode in design.modes):
            odd = np.arange(first, first + count) % 2 == 1
        if h is None:
            return self._demap(samples, noise, known, chosen, odd)
        kept = noise < ERASED_N0
        if design.fixed_noise and not np.allclose(noise[kept], fixed_n0, rtol=1e-3, atol=0):
            raise SoftmapError("this design has its noise fixed, so each |h| must be 1 or 0")
        if kept.all():
            return self._demap(samples, noise, known, chosen, odd)
        llrs = np.empty((count, bits))
        llrs[kept] = self._demap(*_rows(kept, samples, noise, known, chosen, odd))
        llrs[~kept] = self._erased(*_rows(~kept, samples, noise, known, chosen))
        return llrs

    def close(self) -> None:
        """Release the simulator or the serial port. A `with` block does so at its end.

        Examples:
            >>> with Demapper(Design("bpsk")) as demapper:
            ...     demapper([0.5], 1.0)
            array([[2.]])
        """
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

    def _demap(
        self,
        y: NDArray[Any],
        n0: NDArray[Any],
        priors: NDArray[Any] | None,
        modes: NDArray[Any] | None,
        odd: NDArray[np.bool_] | None,
    ) -> NDArray[np.float64]:
        """Run the engine on inputs that have been checked."""
        if self.engine == "float":
            return self._float(self.design.detector, y, n0, priors, modes, odd)
        bits = self.modulation.bits if modes is None else self.design.bits
        return self._integer(y, n0, priors, modes, odd, bits)

    def _erased(
        self,
        y: NDArray[Any],
        n0: NDArray[Any],
        priors: NDArray[Any] | None,
        modes: NDArray[Any] | None,
    ) -> NDArray[np.float64]:
        """Return what is known of bits without their sample, which no core's input can express.

        That is nothing, unless the points are not equally likely or the output is a-posteriori.
        """
        llrs = self._float(exact_detector().name, y, n0, priors, modes, None)
        if self.engine == "float":
            return np.where(abs(llrs) < 1e-9, 0.0, llrs)
        field = self._model.outputs.fields[0]
        codes = np.clip(np.rint(llrs * 2.0**field.frac), -field.highest, field.highest)
        return codes / 2.0**field.frac + 0.0

    def _float(
        self,
        detector: str,
        y: NDArray[Any],
        n0: NDArray[Any],
        priors: NDArray[Any] | None,
        modes: NDArray[Any] | None,
        odd: NDArray[np.bool_] | None,
    ) -> NDArray[np.float64]:
        design = self.design

        def run(mode: int, y: Any, n0: Any, priors: Any, odd: Any) -> NDArray[np.float64]:
            modulation = design.modes[mode]
            own = None if priors is None else priors[:, : modulation.bits]
            llrs = detect(
                modulation,
                turned_back(y, odd) if modulation._alternates and odd is not None else y,
                n0,
                -own if design.opposite_sign and own is not None else own,
                detector=detector,
                **design._detector_settings(mode),
            )
            if design.opposite_sign:
                np.negative(llrs, out=llrs)
            if design.posterior and own is not None:
                llrs += own
            return llrs

        if modes is None:
            return run(self._mode, y, n0, priors, odd)
        llrs = np.zeros((len(y), design.bits))
        for mode, modulation in enumerate(design.modes):
            rows = modes == mode
            llrs[rows, : modulation.bits] = run(mode, *_rows(rows, y, n0, priors, odd))
        return llrs

    def _integer(
        self,
        y: NDArray[Any],
        n0: NDArray[Any],
        priors: NDArray[Any] | None,
        modes: NDArray[Any] | None,
        odd: NDArray[np.bool_] | None,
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
                    "odd": np.float64(0) if odd is None else odd[rows],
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


def _rows(rows: NDArray[np.bool_], *arrays: NDArray[Any] | None) -> list[Any]:
    return [None if array is None else array[rows] for array in arrays]


def _rebuild(design: Design, engine: str, mode: int, port: str | None) -> Demapper:
    return Demapper(design, engine, mode=mode, port=port)
