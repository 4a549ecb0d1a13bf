"""Captures as radios record them: unsigned bytes, WAV files and SigMF archives."""

import bz2
import gzip
import hashlib
import lzma
import os
import tempfile

import numpy as np
import pytest
from scipy.io import wavfile

from softmap import SoftmapError
from softmap.files import _sigmf, _sources

Y = [0.5 + 0.25j, -0.25 - 0.75j, 0.125 + 0.5j]
PAIRS = np.array(Y).view(float).reshape(-1, 2)
CF32 = np.array(Y, "<c8").tobytes()


def test_the_zero_of_unsigned_samples_is_the_middle_of_their_range(read, make):
    codes, expected = np.array([0, 255, 127, 128], "u1"), [-127.5 + 127.5j, -0.5 + 0.5j]
    assert read("a.cu8", codes.tobytes()) == read("a.u8", codes.tobytes()) == expected
    assert read("a.bin", codes.tobytes(), format="cu8") == expected
    assert (
        read("a.npy", make.npy(codes)) == read("a.npy", make.npy(codes.reshape(2, 2))) == expected
    )
    assert read("a.u8", is_complex=False) == [-127.5, 127.5, -0.5, 0.5]
    assert read("a.cu16", codes.astype("<u2").tobytes())[0] == -32767.5 - 32512.5j
    with pytest.raises(SoftmapError, match="odd number"):
        read("a.npy", make.npy(codes[:3]))


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_a_wav_file_has_i_on_the_left_and_a_full_scale_of_1(read, make, width):
    codes = PAIRS * 2 ** (8 * width - 1)
    assert read("a.wav", make.wav(codes, width)) == Y
    assert read("a.WAV", make.wav(codes[:, :1], width), is_complex=False) == [0.5, -0.25, 0.125]


def test_wav_files_of_floats_with_more_chunks_or_cut_short(read, make, tmp_path, capsys):
    wavfile.write(tmp_path / "a.wav", 48000, PAIRS.astype("f4"))
    assert read("a.wav") == Y
    plain = make.wav(PAIRS * 32768)
    body = plain[8:36] + b"auxi\4\0\0\0SDR#" + plain[36:] + b"LIST\4\0\0\0INFO"
    assert read("a.wav", b"RIFF" + len(body).to_bytes(4, "little") + body) == Y
    assert not capsys.readouterr().err
    assert read("a.wav", plain[:-3]) == Y[:2] and "ends before" in capsys.readouterr().err
    with pytest.raises(SoftmapError, match="3 channels"):
        read("a.wav", make.wav(np.zeros((4, 3))))


def test_a_file_is_not_read_as_another_format_than_its_first_bytes_show(read, make):
    contents = {
        "a WAV file": make.wav(PAIRS),
        "a RIFF file": b"RIFF\0\0\0\0AVI LIST",
        "gzip": gzip.compress(CF32).ljust(64, b"\0"),
        "xz": lzma.compress(CF32),
        "a NumPy file": make.npy(Y),
        "an HDF5 file": make.mat73(y=Y)[512:],
        "a MATLAB file": make.mat73(y=Y),
        "a tar archive": make.tar({"a": CF32}),
        "a zip archive": make.zip({"a": CF32}),
        "text": b"0.5,0.25\n-0.25,-0.75\n0.12,0.500\n",
    }
    for called, content in contents.items():
        for name, format in (("a.ci8", None), ("a.wav", "ci16"), ("a.f32", None)):
            with pytest.raises(SoftmapError, match=f"is .*{called}.*, not raw"):
                read(name, content, format=format)
    with pytest.raises(SoftmapError, match="is a WAV file, not npy"):
        read("a.npy", contents["a WAV file"])


def test_samples_that_only_resemble_a_mark_are_read(read):
    assert read("a.ci8", b"\x1f\x8b\x08\0" + b"\x7f" * 12)[0] == 31 - 117j


def test_content_tells_the_format_where_the_ending_does_not(read, make):
    assert read("a.dat", make.npy(Y)) == read("a", make.wav(PAIRS * 32768)) == Y
    assert read("a.dat", "0.5 0.25\n-0.25 -0.75\n0.125 0.5\n") == Y


@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("xz", lzma), ("bz2", bz2)])
def test_compressed_files(read, make, ending, module):
    archive = module.compress(
        make.tar({"a/a.sigmf-data": CF32, "a/a.sigmf-meta": make.meta("cf32_le")})
    )
    assert read("a.sigmf", archive) == read(f"a.sigmf.{ending}", archive) == Y
    assert read(f"a.tar.{ending}", archive) == read(f"a.cf32.{ending}", module.compress(CF32)) == Y
    with pytest.raises(SoftmapError, match="cannot read"):
        read("a.sigmf", archive[:-20])


@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_the_members_of_an_archive_are_paired_by_name(read, make, kind):
    pack, name = getattr(make, kind), {"tar": "x.sigmf", "zip": "x.sigmf.zip"}[kind]
    a = {"a/a.sigmf-data": CF32, "./a/a.sigmf-meta": make.meta("cf32_le")}
    b = {"b/b.sigmf-meta": make.meta("ci16_be"), "b/b.sigmf-data": b"\x40\0\xc0\0"}
    macos = {"a/._a.sigmf-data": bytes(176), "__MACOSX/a/._a.sigmf-meta": bytes(176)}
    assert read(name, pack(macos | a)) == read(name, pack(a | macos)) == Y
    assert read(name, pack(a | b), recording="a") == Y
    assert read(name, recording="b") == read(name, recording="b/b") == [0.5 - 0.5j]
    for recording in (None, "c"):
        with pytest.raises(SoftmapError, match=r"--recording from a, b$"):
            read(name, recording=recording)
    with pytest.raises(SoftmapError, match=r"--recording from a/a, c/a$"):
        read(name, pack(a | {"c/a.sigmf-meta": b"{}"}))
    with pytest.raises(SoftmapError, match=r"no b/b\.sigmf-data"):
        read(name, pack({"a/a.sigmf-data": CF32, "b/b.sigmf-meta": make.meta("cf32_le")}))


def test_an_archive_is_checked(read, make):
    def archive(data, datatype="cf32_le"):
        meta = make.meta(datatype, sha512=hashlib.sha512(CF32).hexdigest())
        return make.tar({"a.sigmf-meta": meta, "a.sigmf-data": data})

    assert read("a.sigmf", archive(CF32)) == Y
    for content, cause in (
        (archive(CF32[::-1]), "hash"),
        (archive(CF32[:-1]), "truncated"),
        (archive(CF32, "cf16_le"), "datatype 'cf16_le'"),
        (archive(CF32)[:1540], "truncated|end of data"),
        (b"", "cannot read"),
    ):
        with pytest.raises(SoftmapError, match=cause):
            read("a.sigmf", content)
    with pytest.raises(SoftmapError, match="--recording chooses from a SigMF archive"):
        read("a.cf32", CF32, recording="a")


def test_unpacking_has_limits_and_leaves_nothing_behind(read, make, monkeypatch, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert read("a.cf32.gz", gzip.compress(CF32)) == Y and not list(scratch.iterdir())
    monkeypatch.setattr(_sources, "MAX_COPIED", 1 << 20)
    members = {"a.sigmf-meta": make.meta("cu8"), "a.sigmf-data": bytes(2 << 20)}
    for content in (gzip.compress(make.tar(members)), make.zip(members)):
        with pytest.raises(SoftmapError, match="more than 1 MiB, the limit"):
            read("a.sigmf", content)
    monkeypatch.setattr(_sigmf, "MAX_MEMBERS", 1)
    with pytest.raises(SoftmapError, match="more members than the limit"):
        read("a.sigmf", make.tar(members))


def test_a_named_pipe_is_not_waited_for(read, tmp_path):
    os.mkfifo(tmp_path / "a.cf32")
    with pytest.raises(SoftmapError, match="give - <"):
        read("a.cf32")
