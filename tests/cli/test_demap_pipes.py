"""`softmap demap` between two other programs, and the outputs that decoders take."""

import gzip
import io
import os
import select
import subprocess
import sys
import wave
from pathlib import Path

import numpy as np
import pytest

import softmap
from softmap.cli import _run
from softmap.golden.channels import awgn

RNG = np.random.default_rng(0)
BITS = RNG.integers(0, 2, (301, 3))
Y = awgn(softmap.modulation("psk8").map(BITS), 0.01, RNG).astype("c8")
LLRS = softmap.demap("psk8", Y, snr_db=20)
TEXT = "Bench 2\r\ni,q,n0\r\nV,V,W\r\n" + "".join(
    f"{y.real!r},{y.imag!r},0.01\r\n" for y in Y.tolist()
)
CF32 = ("--input-format", "cf32", "--snr", 20)


class Trickle(io.RawIOBase):
    """A pipe that gives a few bytes at a time."""

    def __init__(self, content, piece):
        self._content, self._piece = io.BytesIO(content), piece

    def readable(self):
        return True

    def readinto(self, buffer):
        return self._content.readinto(memoryview(buffer)[: self._piece])


@pytest.fixture
def pipe(monkeypatch, tmp_path, capsysbinary):
    """Return a function that gives the exit status, the bytes and the messages for some input."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("softmap.support.progress._enabled", True)
    monkeypatch.setattr("softmap.demapping._misfit._RIVALS", ["bpsk"])  # which saves time

    def run(content, *options, design="psk8", kind="f64", piece=61):
        stream = io.TextIOWrapper(io.BufferedReader(Trickle(content, piece)))
        monkeypatch.setattr(sys, "stdin", stream)
        words = ["demap", design, "-", "-o", "-", "--output-format", kind, *options]
        status, (out, err) = _run([str(word) for word in words]), capsysbinary.readouterr()
        return status, out, err.decode()

    return run


def test_each_kind_of_input_gives_the_llrs_and_nothing_else(pipe):
    np.save(npy := io.BytesIO(), Y)
    for content, options in (
        (Y.tobytes(), CF32),
        (TEXT.encode(), ("--input-format", "csv")),
        (TEXT.strip().encode("utf-16"), ("--input-format", "csv")),
        (npy.getvalue(), ("--snr", 20)),
        (gzip.compress(npy.getvalue()), ("--snr", 20)),
    ):
        status, out, err = pipe(content, *options)
        assert status == 0 and "Wrote standard output: 301 symbols" in err
        np.testing.assert_allclose(np.frombuffer(out), LLRS.ravel(), rtol=1e-9)
    assert not list(Path().iterdir())


def test_estimates_and_warnings_do_not_depend_on_how_the_bytes_arrive(pipe):
    content, options = (3 * Y).tobytes(), ("--input-format", "cf32", "--scale", "auto")
    slow, fast = (pipe(content, *options, piece=piece) for piece in (61, 1 << 20))
    assert np.allclose(np.frombuffer(slow[1]), np.frombuffer(fast[1])) and slow[2] == fast[2]
    assert "rotated by 20" in pipe((Y * np.exp(0.355j)).astype("c8").tobytes(), *CF32)[2]


def test_the_parity_of_pi2_bpsk_survives_the_pieces(pipe):
    y = softmap.modulation("pi2-bpsk").map(BITS[:, :1]).astype("c8")
    assert pipe(y.tobytes(), *CF32, design="pi2-bpsk", kind="bits", piece=24)[1] == bytes(
        BITS[:, 0].tolist()
    )


def test_hard_bits_and_offset_binary(pipe):
    assert pipe(Y.tobytes(), *CF32, kind="bits")[1] == bytes(BITS.ravel().tolist())
    assert (
        pipe(Y.tobytes(), *CF32, "--opposite-sign", kind="packed")[1] == np.packbits(BITS).tobytes()
    )
    assert pipe(Y.tobytes(), *CF32, "--reverse-bits", kind="bits")[1] == bytes(
        BITS[:, ::-1].ravel().tolist()
    )
    _, out, err = pipe(Y.tobytes(), *CF32, "--opposite-sign", "--llr-scale", 1, kind="u8")
    assert list(out) == (128 + np.clip(np.rint(-LLRS), -127, 127)).ravel().tolist()
    assert "above 128    mean bit 1" in err


def test_hard_bits_heed_the_priors_which_may_be_offset_binary(pipe):
    Path("p.u8").write_bytes(bytes([128 - 20, 128 + 20, 128, 128 - 1]))
    options = ("--input-format", "f32", "--snr", 0, "--priors", "p.u8", "--llr-scale", 1)
    content = np.array([1, -1, 0.01, 1], "f4").tobytes()
    assert pipe(content, *options, design="bpsk", kind="bits")[1] == bytes([1, 0, 0, 0])


def test_files_of_unknown_length_are_written_whole(pipe):
    from scipy.io import loadmat

    assert pipe(Y.tobytes(), *CF32, "-o", "a.npy", kind="npy")[0] == 0
    np.testing.assert_allclose(np.load("a.npy"), LLRS)
    np.testing.assert_allclose(
        loadmat(io.BytesIO(pipe(Y.tobytes(), *CF32, kind="mat")[1]))["llr"], LLRS
    )


def test_side_files_must_be_as_long_as_the_pipe(pipe):
    for count, status, words in (
        (301, 0, "301 symbols"),
        (300, 2, "but more"),
        (302, 2, "but 301"),
    ):
        np.save("n0.npy", np.full(count, 0.01))
        np.save("p.npy", np.zeros((count, 3)))
        for options in (("--noise", "n0.npy"), ("--snr", 20, "--priors", "p.npy")):
            outcome = pipe(Y.tobytes(), "--input-format", "cf32", *options)
            assert outcome[0] == status and words in outcome[2]


def test_bad_pipes_are_refused(pipe):
    with wave.open(wav := io.BytesIO(), "wb") as file:
        file.setparams((2, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(400))
    for content, options, cause in (
        (b"", CF32, "holds no samples"),
        (Y.tobytes()[:-1], CF32, "truncated"),
        (Y.tobytes(), (), "--input-format"),
        (Y.tobytes(), (*CF32, "--json"), "both need standard output"),
        (Y.tobytes(), (*CF32, "--output-format", "npy"), "write f64"),
        (wav.getvalue(), CF32, "is a WAV file"),
        ((TEXT + "1,oops,1\n").encode(), ("--input-format", "csv"), "line 305: 'oops'"),
    ):
        status, _, err = pipe(content, *options, piece=5 if b"RIFF" in content else 300)
        assert status == 2 and cause in err.splitlines()[-1]


def test_a_real_pipe_answers_each_sample_at_once_and_ends_quietly_with_its_reader(tmp_path):
    command = [sys.executable, "-m", "softmap", "demap", "psk8", "-", "-o", "-", *map(str, CF32)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, "--output-format", "bits"], bufsize=0, **pipes) as child:
        try:
            for y, bits in zip(Y[:3], BITS, strict=False):
                child.stdin.write(y.tobytes())
                assert select.select([child.stdout], [], [], 300)[0]
                assert list(os.read(child.stdout.fileno(), 9)) == bits.tolist()
            child.stdout.close()
            child.stdin.write(Y[:1].tobytes())
            assert child.wait(60) == 141 and b"Error" not in child.stderr.read()
        finally:
            child.kill()
