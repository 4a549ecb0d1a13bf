"""Reads a file of samples together with what goes with each: noise, gain, mode and priors."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.golden.channels import MAX_SNR_DB
from softmap.golden.inputs import MAX_SAMPLE, N0_RANGE, checked_priors, checked_samples
from softmap.support.errors import SoftmapError
from softmap.support.progress import note

from ._arrays import Array
from ._containers import Container, Reading
from ._names import AXIS_NAMES, GAIN_COLUMNS, MODE_NAMES, NOISE_NAMES, option_for, spellings
from ._samples import priors_in, real, samples_in, series_in, vector_in
from ._sources import listed
from ._spelling import column_name

Place = str | os.PathLike[str]  # a file, or the name of a column or variable beside the samples
_Mask = NDArray[np.bool_] | None


@dataclass(frozen=True)
class Series:
    """One number for each symbol. `words` are those of its column's name, where it has one."""

    array: Array
    words: list[str]
    what: str

    def read(self, start: int, stop: int, low: float, high: float, erased: _Mask) -> NDArray[Any]:
        """Return real values from `low` to `high`. Those of erased symbols are not looked at."""
        values = self.array.read(start, stop)
        if erased is not None:
            values = np.where(erased, 1.0, values)
        self.require(start, values, (values >= low) & (values <= high), f"from {low:g} to {high:g}")
        return values

    def read_power(
        self, start: int, stop: int, low: float, high: float, erased: _Mask
    ) -> NDArray[Any]:
        """Return powers from `low` to `high`, which the file has in dB if their name says so."""
        if "db" in self.words:
            return 10 ** (self.read(start, stop, -MAX_SNR_DB, MAX_SNR_DB, erased) / 10)
        return self.read(start, stop, low, high, erased)

    def require(self, start: int, values: NDArray[Any], valid: NDArray[Any], rule: str) -> None:
        """Refuse the first of the values that is not valid."""
        if not valid.all():
            index = int(np.argmin(valid))
            raise SoftmapError(
                f"{self.array.origin}: the {self.what} of symbol {start + index} is "
                f"{values[index]:g}; it must be {rule}"
            )


@dataclass(frozen=True)
class Recorded:
    """A stretch of a capture, as its files have it.

    Attributes:
        y: The samples.
        gains: The gain of each symbol, which is 0 for an erased one, or None if all are 1.
        noise_shape: The noise from the files, or else 1, over the channel power. It is one number
            or one for each symbol.
        modes: The mode of each symbol, or None if the capture has one mode.
    """

    y: NDArray[Any]
    gains: NDArray[Any] | None
    noise_shape: NDArray[Any]
    modes: NDArray[np.int64] | None


class Capture:
    """Opens the samples at once. Each `add_` method opens one more input and checks its size.

    The string `-` stands for standard input. `count` is the number of symbols, or None while
    they are still arriving.
    """

    def __init__(
        self,
        source: Place,
        *,
        is_complex: bool,
        format: str | None = None,
        columns: Sequence[str] = (),
        also_known: Sequence[str] = (),
        recording: str | None = None,
        erase_nan: bool = False,
    ) -> None:
        if len(columns) > 2:
            raise SoftmapError(
                f"the samples are one column, or two for I and Q, not {len(columns)}"
            )
        names = [*columns, *(name for text in also_known for name in text.split(","))]
        reading = Reading(format, names, is_complex, recording, erase_nan)
        self.paths = [] if source == "-" else [Path(source)]
        self.file = reading.open(Path(source)) if self.paths else reading.open_standard_input()
        self._opened = dict.fromkeys(self.paths or [Path("-")], self.file)
        self.samples = samples_in(self.file, is_complex=is_complex, columns=columns)
        self.count = None if self.file.pipe else self.samples.size
        self.noise: Series | None = None
        self.gains: Series | None = None
        self.channel_power: Series | None = None
        self.modes: Series | None = None
        self.priors: Array | None = None
        self._erase_nan, self._mode_count, self._bits = erase_nan, 1, 1

    @property
    def noise_column(self) -> str | None:
        """The column or variable beside the samples whose name says that it is the noise."""
        return self.file.find(NOISE_NAMES)

    @property
    def gain_columns(self) -> str | None:
        """The unused columns or variables whose names say that they hold a gain for each symbol."""
        for group in self.file.find_all(GAIN_COLUMNS):
            # In a workspace, an h of another size is a filter or a figure.
            fits = all(self.file.sizes.get(name, self.count) == self.count for name in group)
            if fits and self.file.used.isdisjoint(group):
                return ",".join(group)
        return None

    def add_noise(self, place: Place) -> None:
        """Take N0 for each symbol, or Es/N0 in dB where the column's name says so."""
        self.noise = self._series(place, spellings(NOISE_NAMES), "noise")
        real(self.noise.array, "noise")
        if {"snr", "sinr", "esn0", "snrdb"} & set(
            self.noise.words
        ) and "db" not in self.noise.words:
            raise SoftmapError(
                f"{self.noise.array.origin}: {'_'.join(self.noise.words)} may be a ratio or in "
                "dB; name it snr_db if it is Es/N0 in dB, or give N0 as n0"
            )

    def add_gains(self, place: Place) -> None:
        """Take the complex gain h of each symbol, for samples that are not equalised."""
        self.gains = self._series(place, GAIN_COLUMNS, "gain", is_complex=True)
        if "db" in self.gains.words:
            raise SoftmapError(f"the gain in {self.gains.array.origin} must be linear, not in dB")

    def add_channel_power(self, place: Place) -> None:
        """Take |h|^2, or a complex h, for samples that are equalised already."""
        self.channel_power = self._series(place, [("channel_power",)], "channel power")

    def add_modes(self, place: Place, count: int) -> None:
        """Take the mode of each symbol, as a number below `count`."""
        self.modes, self._mode_count = self._series(place, spellings(MODE_NAMES), "mode"), count
        real(self.modes.array, "mode")

    def add_priors(self, path: Place, bits: int) -> None:
        """Take `bits` priors for each symbol."""
        self.priors, self._bits = priors_in(self._open(Path(path), ()), self.count, bits), bits

    def note_unused(self) -> None:
        """Name the columns or variables that look meaningful, and that nothing has asked for."""
        unused: dict[str, list[str]] = {}
        for name in self.file.names:
            if name not in self.file.used and (option := option_for(name)):
                unused.setdefault(option, []).append(name)
        for option, names in unused.items():
            subject = f"s {listed(names)} are" if names[1:] else f" {listed(names)} is"
            note(f"The {self.file.part}{subject} not used; see {option}.")

    def reach(self, start: int, most: int, least: int = 1) -> int:
        """Return the end of the next stretch of up to `most` symbols, or `start` if none is left.

        On a pipe this waits for `least` symbols, and forgets those before `start`.
        """
        if self.file.pipe is None:
            return min(start + most, self.samples.size)
        stop = min(start + most, self.file.pipe.fill(start, least))
        series = filter(None, (self.noise, self.gains, self.channel_power, self.modes))
        lengths = [(each.array.origin, each.array.size) for each in series]
        if self.priors:
            lengths.append((self.priors.origin, self.priors.size // self._bits))
        for origin, length in lengths:
            if length != self.samples.size and (length < stop or start == stop < length):
                arrived = f"{stop:,}" if start == stop else "more"
                raise SoftmapError(f"{origin} is for {length:,} symbols, but {arrived} arrived")
        return stop

    def read(self, start: int, stop: int) -> Recorded:
        """Return the symbols from `start` to `stop`, without their priors."""
        y = self.samples.read(start, stop)
        erased = ~np.isfinite(y) if self._erase_nan else None
        gains = None
        if self.gains:
            gains = self.gains.array.read(start, stop)
            erased = gains == 0 if erased is None else erased | (gains == 0) | np.isnan(gains)
            self.gains.require(start, gains, erased | (abs(gains) <= MAX_SAMPLE), "finite")
        shape: NDArray[Any] = np.ones(1)
        if self.channel_power:
            power = self._read_channel_power(self.channel_power, start, stop, erased)
            erased = power == 0 if erased is None else erased | (power == 0)
            shape = 1 / np.maximum(power, 1e-30)
        if self.noise:
            noise = self.noise.read_power(start, stop, *N0_RANGE, erased)
            shape = shape / noise if _is_snr(self.noise.words) else shape * noise
        if erased is not None and erased.any():
            y, gains = np.where(erased, 0, y), np.where(erased, 0, 1.0 if gains is None else gains)
        try:
            y = checked_samples(y, first=start)
        except SoftmapError as error:
            hint = "; --erase-nan takes it as an erasure" * (not np.isfinite(y).all())
            raise SoftmapError(f"{self.samples.origin}: {error}{hint}") from None
        return Recorded(y, gains, shape, self._read_modes(start, stop))

    def read_priors(self, start: int, stop: int, steps_a_nat: float) -> NDArray[Any] | None:
        """Return the priors in nats. Raw integers have `steps_a_nat` steps to the nat."""
        if not self.priors:
            return None
        bits = self._bits
        values = self.priors.read(start * bits, stop * bits).reshape(-1, bits)
        try:
            values = checked_priors(values, stop - start, bits, first=start)
        except SoftmapError as error:
            raise SoftmapError(f"{self.priors.origin}: {error}") from None
        return values / steps_a_nat if self.priors.is_raw_integer else values

    @staticmethod
    def _read_channel_power(series: Series, start: int, stop: int, erased: _Mask) -> NDArray[Any]:
        if not series.array.is_complex:
            return series.read_power(start, stop, 0, 1e30, erased)
        gains = np.where(False if erased is None else erased, 1, series.array.read(start, stop))
        series.require(start, gains, abs(gains) <= 1e15, "finite")
        return abs(gains) ** 2

    def _read_modes(self, start: int, stop: int) -> NDArray[np.int64] | None:
        if not self.modes:
            return None
        last = self._mode_count - 1
        values = self.modes.read(start, stop, 0, last, None)
        self.modes.require(start, values, values % 1 == 0, f"from 0 to {last}, and whole")
        return values.astype(np.int64)

    def _open(self, path: Path, names: Sequence[str]) -> Container:
        if path not in self._opened:
            self._opened[path] = Reading(names=names, gaps=self._erase_nan).open(path)
            self.paths.append(path)
        return self._opened[path]

    def _series(
        self, place: Place, usual: Sequence[Sequence[str]], what: str, *, is_complex: bool = False
    ) -> Series:
        """Open the columns that `place` names, or those with `usual` names in the file it names."""
        text, file = os.fspath(place), self.file
        names: Sequence[str]
        if isinstance(place, str) and file.spelt(text) in file.names:
            names = [text]
        elif isinstance(place, str) and "." not in text:
            names = text.split(",")
        else:
            file = self._open(Path(text), [name for group in usual for name in group])
            # In a file of its own, a complex quantity may have the names that samples have.
            found = file.find_all(
                [*usual, *AXIS_NAMES] if is_complex and file is not self.file else usual
            )
            names = found[0] if found else file.names if len(file.names) == 1 else []
        array = file.named(names)
        if len(names) > 1 or (is_complex and array.shape != self.samples.matrix):
            array = vector_in(array, f"{what}s", is_complex=False)
        words = column_name(names[0]).split("_") if names else []
        return Series(series_in(array, self.samples, self.count, what), words, what)


def _is_snr(words: list[str]) -> bool:
    """Tell whether a column in dB is Es/N0. It is, unless its name says that it is the noise."""
    return "db" in words and words[0] not in ("n0", "noise")
