"""Damaged input ends in a result or in a one-line SoftmapError, and in nothing else."""

import contextlib
import io
import random

import numpy as np
import pytest

import softmap
from softmap import Design, SoftmapError
from softmap.files.capture import Capture

PIECES = [
    *(bytes([c]) for c in b"\n\r\t ,;\"'#.-+eij019[]{}=()@:\0\xff"),
    *(
        b"nan",
        b"inf",
        b"1e999",
        b"9" * 40,
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"label",
        b"true",
        b"prune",
    ),
]


def npy(array):
    np.save(data := io.BytesIO(), array)
    return data.getvalue()


def read_capture(path):
    capture = Capture(path, is_complex=True)
    capture.read(0, capture.count)
    with contextlib.suppress(SoftmapError):
        capture.add_noise("n0")
        capture.read(0, capture.count)
    capture.add_priors(path, 2)
    capture.read_priors(0, capture.count, 1)


def read_name(path):
    Design(path.read_text(errors="replace"))


SIGMF = b'{"global": {"core:datatype": "ci16_le"}, "captures": [{"core:header_bytes": 0}]}'
TARGETS = [
    (read_capture, "a.csv", b"Title\ni;q;n0;llr0;llr1\n0,5;1;0,1;1;2\n-1;2,5;0,2;3;4\n"),
    (read_capture, "a.txt", b'# y\n(1+2j)\n"0.5 - 1i"\n3\n'),
    (read_capture, "a.npy", npy(np.asfortranarray(np.ones((3, 2))))),
    (read_capture, "a.sigmf-meta", SIGMF),
    (softmap.modulation, "a.csv", b"label,i,q\n00,1,1\n01,-1,1\n11,-1,-1\n10,1,-1.5\n"),
    (softmap.modulation, "a.mod", b"# QPSK\n1 1\n-1 1\n1 -1\n-1 -1\n"),
    (Design.load, "a.toml", b'format = 1\nmodulation = ["dsm3", {i = [1, -1]}]\nsnr_db = 9.0\n'),
    (Design.load, "a.toml", b"[modulation]\nweights_i = [1, 0.9]\nweights_q = [0, 1]\nprune = 0.1"),
    (read_name, "name", b"sm:1,0.5j,0.3+0.2j@0.01+dvbs2-16apsk-3/4+psk8"),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rounds", [150, pytest.param(6000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("read", "name", "clean"), TARGETS, ids=range(len(TARGETS)))
def test_damaged_files(tmp_path, read, name, clean, rounds):
    (tmp_path / "a.sigmf-data").write_bytes(bytes(range(16)))
    rng, refused = random.Random(rounds), 0
    for _ in range(rounds):
        data = bytearray(clean)
        for _ in range(rng.choice([1, 1, 2, 5])):
            start = rng.randrange(len(data) + 1)
            data[start : start + rng.choice([0, 1, 1, 8])] = rng.choice([b"", *PIECES])
        (tmp_path / name).write_bytes(data)
        try:
            read(tmp_path / name)
        except SoftmapError as error:
            assert len(str(error).splitlines()) == 1, bytes(data)
            refused += 1
        except Exception as error:
            error.add_note(f"input: {bytes(data)!r}")
            raise
    assert refused
