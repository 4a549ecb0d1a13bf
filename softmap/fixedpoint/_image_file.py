"""Defines the image that loads a core with a constellation, and its files."""

import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from softmap.files.text import read_text
from softmap.support.errors import SoftmapError
from softmap.support.storage import digest, write_file

FORMAT = 1
_TITLE = "softmap table image"
_LEGEND = "Each line is one write: load_address, then load_data."


@dataclass(frozen=True, eq=False)
class TableImage:
    """Holds the writes that load one mode of a core with a constellation at an SNR.

    `table_image` makes one.

    Attributes:
        writes: The values of `load_address` and `load_data`, of shape (writes, 2).
        mode: The mode that the writes load.
        modulation: The name of the constellation.
        snr_db: The Es/N0 in dB at which the tables were made.
        loss_db: What the loaded core loses against floating-point APP in AWGN at that SNR. It is
            NaN where it was not measured, or where hardly a bit is in doubt.
        core: A hash of the core's ports and memories. Equal hashes mean equal images.

    Examples:
        >>> from softmap import Design
        >>> from softmap.fixedpoint import table_image
        >>> image = table_image(Design("psk8", detector="pl", loadable=True), "qpsk", snr_db=2)
        >>> image.modulation, image.snr_db, image.mode
        ('qpsk', 2.0, 0)
    """

    writes: NDArray[np.uint32] = field(repr=False)
    mode: int
    modulation: str
    snr_db: float
    loss_db: float
    core: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the image for `$readmemh` or as a C header.

        Args:
            path: The file to write, ending in `.mem` or `.h`.

        Examples:
            >>> import pathlib, tempfile
            >>> from softmap import Design
            >>> from softmap.fixedpoint import table_image
            >>> image = table_image(Design("psk8", detector="pl", loadable=True), "qpsk")
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     image.save(path := pathlib.Path(folder, "qpsk.mem"))
            ...     TableImage.load(path).modulation
            'qpsk'
        """
        path = Path(path)
        facts = {
            "core": self.core,
            "mode": self.mode,
            "modulation": re.sub(r"[^\w.,:@/+ -]", "_", self.modulation, flags=re.ASCII),
            "snr_db": self.snr_db,
            "loss_db": round(self.loss_db, 4),
            "checksum": _checksum(self.writes),
        }
        lines = [f"// {_TITLE}, format {FORMAT}", *(f"// {k}: {v}" for k, v in facts.items())]
        lines.append(f"// {_LEGEND}")
        if path.suffix.lower() == ".mem":
            lines += [f"{address:08x} {data:08x}" for address, data in self.writes.tolist()]
        elif path.suffix.lower() == ".h":
            name = "softmap_" + re.sub(r"\W", "_", path.stem, flags=re.ASCII)
            lines += ["#pragma once", "#include <stdint.h>", ""]
            lines.append(f"static const uint32_t {name}[{len(self.writes)}][2] = {{")
            lines += [f"    {{0x{a:08x}, 0x{d:08x}}}," for a, d in self.writes.tolist()] + ["};"]
        else:
            raise SoftmapError(f"an image's name must end in .mem or .h, not {path.name!r}")
        write_file(path, "\n".join(lines) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read an image that `save` wrote, in either form.

        Args:
            path: The file.

        Returns:
            The image. `IntegerModel.loaded` checks that it suits a core.

        Examples:
            >>> TableImage.load("absent.mem")  # doctest: +IGNORE_EXCEPTION_DETAIL
            Traceback (most recent call last):
            softmap.SoftmapError: absent.mem does not exist
        """
        text = read_text(Path(path))
        title = re.match(rf"// {_TITLE}, format ([0-9]{{1,9}})\s", text)
        if not title:
            raise SoftmapError(f"{path} is not a table image of softmap")
        if int(title[1]) != FORMAT:
            raise SoftmapError(f"{path} has format {title[1]}; this softmap reads format {FORMAT}")
        facts = dict(re.findall(r"^// (\w+): (.*?)\s*$", text, re.MULTILINE))
        pairs = re.findall(
            r"^(?: *\{0x)?([0-9a-f]{8})(?:, 0x| )([0-9a-f]{8})\b", text, re.MULTILINE
        )
        writes = np.array([[int(word, 16) for word in pair] for pair in pairs], np.uint32)
        try:
            if facts["checksum"] != _checksum(writes):
                raise SoftmapError("its writes do not match its checksum")
            snr_db, loss_db = float(facts["snr_db"]), float(facts.get("loss_db", math.nan))
            return cls(
                writes, int(facts["mode"]), facts["modulation"], snr_db, loss_db, facts["core"]
            )
        except KeyError as error:
            raise SoftmapError(f"{path} is damaged: it lacks the line {error}") from None
        except ValueError as error:
            raise SoftmapError(f"{path} is damaged: {error}") from None


def _checksum(writes: NDArray[np.uint32]) -> str:
    return digest(writes.astype("<u4").tobytes())
