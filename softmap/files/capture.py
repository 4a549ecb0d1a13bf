"""A file of samples together with what goes with each: noise, channel power, mode and priors."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from softmap.golden.channels import MAX_SNR_DB
from softmap.golden.inputs import N0_RANGE, checked_priors, checked_samples
from softmap.support.errors import SoftmapError

from ._arrays import Array
from ._containers import Container, open_container
from ._samples import priors_in, samples_in, series_in
from ._spelling import column_name

Place = str | os.PathLike[str]  # a file, or the name of a column or variable beside the samples
NOISE_NAMES = ("n0", "snr_db")


@dataclass(frozen=True)
class Series:
    """One number for each symbol. `name` is that of its column, where it has one."""

    array: Array
    name: str | None
    what: str

    def read(self, start: int, stop: int, low: float, high: float) -> NDArray[Any]:
        values = self.array.read(start, stop)
        self.require(start, values, (values >= low) & (values <= high), f"{low:g} to {high:g}")
        return values

    def require(self, start: int, values: NDArray[Any], valid: NDArray[Any], rule: str) -> None:
        if not valid.all():
            index = int(np.argmin(valid))
            raise SoftmapError(
                f"{self.array.origin}: the {self.what} of symbol {start + index} is "
                f"{values[index]:g}; it must be from {rule}"
            )


class Capture:
    """Opens the samples at once. Each `add_` method opens one more input and checks its size."""

    def __init__(
        self,
        path: Path,
        *,
        is_complex: bool,
        format: str | None = None,
        columns: Sequence[str] = (),
        also_known: Sequence[str] = (),
    ) -> None:
        self.file = open_container(path, format, also_known=[*columns, *also_known])
        self.samples = samples_in(self.file, is_complex=is_complex, columns=columns)
        self.paths = [path]
        self.noise: Series | None = None
        self.channel_power: Series | None = None
        self.modes: Series | None = None
        self.priors: Array | None = None

    def __len__(self) -> int:
        return self.samples.size

    def add_noise(self, place: Place) -> None:
        """N0 for each symbol, or Es/N0 in dB where the column's name says so."""
        self.noise = self._series(place, NOISE_NAMES, "noise")

    def add_channel_power(self, place: Place) -> None:
        self.channel_power = self._series(place, ("channel_power",), "channel power")

    def add_modes(self, place: Place) -> None:
        self.modes = self._series(place, ("mode", "modes"), "mode")

    def add_priors(self, path: Place, bits: int) -> None:
        self.priors = priors_in(self._open(Path(path), ()), len(self), bits)

    def read_samples(self, start: int, stop: int, scale: float) -> NDArray[Any]:
        values = self.samples.read(start, stop)
        try:
            values = checked_samples(values, first=start)
            return values if scale == 1 else checked_samples(values * scale, first=start)
        except SoftmapError as error:
            raise SoftmapError(f"{self.samples.origin}: {error}") from None

    def read_noise_shape(self, start: int, stop: int) -> NDArray[Any]:
        """Each symbol's N0 from the noise file, or else 1, over its channel power."""
        shape: NDArray[Any] = np.ones(1)
        if self.noise and "db" in (self.noise.name or "").split("_"):
            shape = 10 ** (self.noise.read(start, stop, -MAX_SNR_DB, MAX_SNR_DB) / -10)
        elif self.noise:
            shape = self.noise.read(start, stop, *N0_RANGE)
        if self.channel_power:
            # A null of the channel says nothing about its symbol, as does a fade of 300 dB.
            shape = shape / np.maximum(self.channel_power.read(start, stop, 0, 1e30), 1e-30)
        return shape

    def read_modes(self, start: int, stop: int, count: int) -> NDArray[np.int64] | None:
        if not self.modes:
            return None
        values = self.modes.read(start, stop, 0, count - 1)
        self.modes.require(start, values, values % 1 == 0, f"0 to {count - 1}, and whole")
        return values.astype(np.int64)

    def read_priors(self, start: int, stop: int, steps_a_nat: float) -> NDArray[Any] | None:
        """The priors in nats; raw integers have `steps_a_nat`."""
        if not self.priors:
            return None
        bits = self.priors.size // len(self)
        values = self.priors.read(start * bits, stop * bits).reshape(-1, bits)
        try:
            values = checked_priors(values, stop - start, bits, first=start)
        except SoftmapError as error:
            raise SoftmapError(f"{self.priors.origin}: {error}") from None
        return values / steps_a_nat if self.priors.is_raw_integer else values

    def _open(self, path: Path, names: Sequence[str]) -> Container:
        self.paths.append(path)
        return self.file if path == self.file.path else open_container(path, also_known=names)

    def _series(self, place: Place, usual: Sequence[str], what: str) -> Series:
        text = os.fspath(place)
        name: str | None
        if isinstance(place, str) and (column_name(text) in self.file.names or "." not in text):
            file, name = self.file, column_name(text)
        else:
            file = self._open(Path(text), usual)
            name = file.find(usual) or (file.names[0] if len(file.names) == 1 else None)
        return Series(series_in(file, name, len(self), what), name, what)
