"""Loads a bitstream with the programmer that the board's platform names."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from amaranth.build.run import LocalBuildProducts

from softmap.support.errors import SoftmapError
from softmap.support.progress import note

from ._catalogue import BoardInfo, new_platform

# With the OrangeCrab's bootloader 3.1 the board leaves the bus as soon as it has its bitstream,
# so dfu-util prints both of these and exits with an error.
_GOOD_DFU_DOWNLOAD = (b"Download done", b"unable to read DFU status after completion")


def program(board: BoardInfo, bitstream: Path) -> None:
    """Load `bitstream` into the board."""
    products, said = LocalBuildProducts(str(bitstream.parent)), bytearray()
    kept = f"the bitstream is {bitstream}"
    try:
        with _output_to_stderr(said):
            new_platform(board).toolchain_program(products, bitstream.stem)
    except FileNotFoundError as error:
        raise SoftmapError(f"cannot program: {error.filename} was not found; {kept}") from None
    except subprocess.CalledProcessError as error:
        if all(words in said for words in _GOOD_DFU_DOWNLOAD):
            note("The download is complete; the board restarted before dfu-util could ask it.")
            return
        raise SoftmapError(
            f"{error.cmd[0]} failed with status {error.returncode}; is the board plugged in? {kept}"
        ) from None
    except NotImplementedError:
        raise SoftmapError(f"{board.platform} names no programmer; {kept}") from None


@contextmanager
def _output_to_stderr(copy: bytearray) -> Iterator[None]:
    """Pass all that a programmer prints on to standard error as it comes, and add it to `copy`.

    Standard output may be carrying JSON.
    """

    def pass_on() -> None:
        while chunk := os.read(source, 4096):
            copy.extend(chunk)
            os.write(saved[2], chunk)

    sys.stdout.flush()
    sys.stderr.flush()
    saved, (source, sink) = {number: os.dup(number) for number in (1, 2)}, os.pipe()
    reader = threading.Thread(target=pass_on, daemon=True)
    reader.start()
    for number in saved:
        os.dup2(sink, number)
    os.close(sink)
    try:
        yield
    finally:
        for number, original in saved.items():
            os.dup2(original, number)
        reader.join()
        for descriptor in (source, *saved.values()):
            os.close(descriptor)
