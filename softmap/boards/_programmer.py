"""Loads a bitstream with the programmer that the board's platform names."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from amaranth.build.run import LocalBuildProducts

from softmap.support.errors import SoftmapError

from ._catalogue import BoardInfo, new_platform


def program(board: BoardInfo, bitstream: Path) -> None:
    """Load `bitstream` into the board."""
    products = LocalBuildProducts(str(bitstream.parent))
    kept = f"the bitstream is {bitstream}"
    try:
        with _output_to_stderr():
            new_platform(board).toolchain_program(products, bitstream.stem)
    except FileNotFoundError as error:
        raise SoftmapError(f"cannot program: {error.filename} was not found; {kept}") from None
    except subprocess.CalledProcessError as error:
        raise SoftmapError(
            f"{error.cmd[0]} failed with status {error.returncode}; is the board plugged in? {kept}"
        ) from None
    except NotImplementedError:
        raise SoftmapError(f"{board.platform} names no programmer; {kept}") from None


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Keep the programmer's chatter off standard output, which may be carrying JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
