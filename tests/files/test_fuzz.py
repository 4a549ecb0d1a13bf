"""Damaged input ends in a result or in a one-line SoftmapError, and in nothing else."""

import contextlib
import gzip
import io
import lzma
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
    (softmap.modulation, "a.csv", b"label,x,probability\n0,-3,0.1\n1,-1,0.4\n3,1,0.4\n2,3,0.1\n"),
    (softmap.modulation, "a.mod", b"# QPSK\n1 1\n-1 1\n1 -1\n-1 -1\n"),
    (Design.load, "a.toml", b'format = 1\nmodulation = ["dsm3", {i = [1, -1]}]\nsnr_db = 9.0\n'),
    (Design.load, "a.toml", b"[modulation]\nweights_i = [1, 0.9]\nweights_q = [0, 1]\nprune = 0.1"),
    (read_name, "name", b"sm:1,0.5j,0.3+0.2j@0.01+dvbs2-16apsk-3/4+psk8"),
]


Y = np.array([0.5 + 1j, -1 - 0.25j, 2j])
MATRIX = np.outer(Y, [1, 2])


def members(make):
    return {"a/a.sigmf-meta": make.meta("ci16_le"), "a/a.sigmf-data": bytes(range(16))}


RECORDINGS = {
    "a.cu8": lambda make: bytes(range(100, 132)),
    "a.wav": lambda make: make.wav(np.arange(12).reshape(6, 2)),
    "a.sigmf": lambda make: make.tar(members(make))[:2048],
    "a.sigmf.gz": lambda make: gzip.compress(make.tar(members(make)), mtime=0),
    "a.sigmf.xz": lambda make: lzma.compress(make.tar(members(make)), preset=0),
    "a.sigmf.zip": lambda make: make.zip(members(make)),
    "a.npz": lambda make: make.zip({"y.npy": npy(Y), "h.npy": npy(Y)}),
    "v5.mat": lambda make: make.mat5(False, y=MATRIX, n0=0.1),
    "v7.mat": lambda make: make.mat5(y=Y, h=Y),
    "v73.mat": lambda make: make.mat73(y=Y, h=Y),
    "matrix73.mat": lambda make: make.mat73(y=MATRIX),
    "octave.mat": lambda make: make.octave(y=MATRIX, n0=0.1, mode=np.ones((3, 2), "u1")).encode(),
    "units.csv": lambda make: b"i,q,h_re,h_im,\nV,V,,,\n0.5,1,1,0,\n-1,2.5,0,0,\n",
}
ROUNDS = pytest.mark.parametrize("rounds", [150, pytest.param(6000, marks=pytest.mark.slow)])


def damaged(clean, rounds, *, in_place=False):
    """Yield copies with pieces replaced. Binary formats get further if nothing moves."""
    rng = random.Random(rounds)
    for _ in range(rounds):
        data = bytearray(clean)
        for _ in range(rng.choice([1, 1, 2, 5])):
            start = rng.randrange(len(data) + 1)
            if in_place and rng.random() < 0.8:
                data[start : start + 1] = [rng.choice([0, 1, 127, 255, rng.randrange(256)])]
            else:
                data[start : start + rng.choice([0, 1, 1, 8])] = rng.choice([b"", *PIECES])
        yield bytes(data)


def assert_survives(read, inputs):
    refused = 0
    for data in inputs:
        try:
            read(data)
        except SoftmapError as error:
            assert len(str(error).splitlines()) == 1, data
            refused += 1
        except Exception as error:
            error.add_note(f"input: {data!r}")
            raise
    assert refused


def from_file(read, path):
    return lambda data: (path.write_bytes(data), read(path))


def read_all(source, **options):
    capture, start = Capture(source, is_complex=True, **options), 0
    if capture.gain_columns:
        capture.add_gains(capture.gain_columns)
    if capture.noise_column:
        capture.add_noise(capture.noise_column)
    while (stop := capture.reach(start, 1 << 16)) > start:
        assert len(capture.read(start, stop).y) == stop - start
        start = stop


@pytest.mark.filterwarnings("error")
@ROUNDS
@pytest.mark.parametrize(("read", "name", "clean"), TARGETS, ids=range(len(TARGETS)))
def test_damaged_files(tmp_path, read, name, clean, rounds):
    (tmp_path / "a.sigmf-data").write_bytes(bytes(range(16)))
    assert_survives(from_file(read, tmp_path / name), damaged(clean, rounds))


@pytest.mark.filterwarnings("error")
@ROUNDS
@pytest.mark.parametrize("name", RECORDINGS)
def test_damaged_recordings(tmp_path, make, name, rounds):
    clean, read = RECORDINGS[name](make), from_file(read_all, tmp_path / name)
    read(clean)
    assert_survives(read, damaged(clean, rounds // 5, in_place=not clean.isascii() or 0 in clean))


@pytest.mark.filterwarnings("error")
@ROUNDS
@pytest.mark.parametrize("name", ["a.cu8", "units.csv"])
def test_damaged_pipes(monkeypatch, make, name, rounds):
    def read(data):
        pieces = (data[k : k + 7] for k in range(0, len(data), 7))
        monkeypatch.setattr("softmap.files._containers.standard_input", lambda: pieces)
        read_all("-", format=name[-3:], erase_nan=len(data) % 2)

    read(clean := RECORDINGS[name](make))
    assert_survives(read, damaged(clean, rounds))
