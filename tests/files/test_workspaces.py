"""Files from MATLAB and Octave, and the choice among their variables."""

import io
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from softmap import SoftmapError
from softmap.files import _matlab, _octave
from softmap.files.capture import Capture

Y = [0.5 + 1.25j, -1.25 - 0.75j, 2 + 0.125j]
ROW = np.array(Y)
MATRIX = np.array([[1, 3, 5], [2, 4, 6]]) * (1 + 1j)


@pytest.fixture(params=["5", "7.3", "octave"])
def saved(request, make):
    return {"5": make.mat5, "7.3": make.mat73, "octave": make.octave}[request.param]


def test_every_version_gives_the_same_samples(read, saved):
    assert read("a.mat", saved(y=ROW)) == read("a.mat", saved(rxSig=ROW[:, None], fs=1e6)) == Y
    assert read("a.mat", saved(y=np.c_[ROW.real, ROW.imag])) == Y
    assert read("a.mat", saved(I=ROW.real, Q=ROW.imag[:, None])) == Y
    assert read("a.mat", saved(y=np.array([[0, 255], [128, 127]], "u1"))) == [
        -127.5 + 127.5j,
        0.5 - 0.5j,
    ]


def test_a_matrix_is_read_column_by_column(read, saved, capsys):
    expected = [n + n * 1j for n in range(1, 7)]
    assert read("a.mat", saved(y=MATRIX)) == expected
    assert "column by column" in capsys.readouterr().err
    assert read("a.mat", saved(i=MATRIX.real, q=MATRIX.imag)) == expected
    assert read("a.mat", saved(y=np.dstack([MATRIX, -MATRIX]))) == [*expected, *-np.array(expected)]
    with pytest.raises(SoftmapError, match="differ in shape"):
        read("a.mat", saved(i=MATRIX.real, q=MATRIX.imag.T))


def test_loop_counters_are_not_samples(read, saved, capsys):
    assert read("a.mat", saved(i=3.0, q=4.0, y=ROW)) == Y
    assert read("a.mat", saved(i=3.0, q=4.0, y=5.0, received=ROW, n0=np.ones(3))) == Y
    assert not capsys.readouterr().err
    assert read("a.mat", saved(i=3.0, q=4.0)) == [3 + 4j]


def test_a_choice_among_variables_is_named_or_asked_for(read, saved, capsys):
    assert read("a.mat", saved(rx=-ROW, tx=2 * ROW, y=ROW)) == Y
    assert "taken from y, not from rx, tx; --columns" in capsys.readouterr().err
    with pytest.raises(SoftmapError, match=r"several arrays \(a, b\); choose with --columns"):
        read("a.mat", saved(a=ROW, b=ROW))


def test_names_that_differ_only_in_case(read, saved, capsys):
    assert read("a.mat", saved(i=3.0, I=ROW.real, Q=ROW.imag)) == Y
    assert read("a.mat", saved(Y=ROW, y=-ROW), columns=["Y"]) == Y
    assert read("a.mat") == (-ROW).tolist() and "from y, not from Y" in capsys.readouterr().err


def test_doubles_that_matlab_stores_as_bytes_are_not_unsigned_samples(read):
    scipy.io.savemat(data := io.BytesIO(), {"y": np.array([1, 2, 3], "u1")})
    content = bytearray(data.getvalue())
    assert content[144] == 9  # the class uint8, which becomes double
    content[144] = 6
    assert read("a.mat", content, is_complex=False) == [1, 2, 3]


def test_a_version_73_file_from_matlab_itself(read):
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("SciPy is installed without its test data")
    assert read("a.mat", path.read_bytes(), is_complex=False) == pytest.approx(
        np.pi / 4 * np.r_[:9]
    )


def test_version_73_is_not_limited_by_memory(make, tmp_path, monkeypatch):
    values = np.arange(2 * ((1 << 20) + 3), dtype="i4").reshape(-1, 2) % 1000
    (tmp_path / "a.mat").write_bytes(make.mat73(y=values))
    monkeypatch.setattr(_matlab, "MAX_LOADED", 5)
    capture = Capture(tmp_path / "a.mat", is_complex=True)
    assert np.array_equal(capture.read(0, capture.count).y, values @ [1, 1j])
    monkeypatch.setattr(_matlab, "MAX_COPIED", 1 << 20)
    with pytest.raises(SoftmapError, match="limit"):
        Capture(tmp_path / "a.mat", is_complex=True)


def test_a_file_that_crashes_its_reader_is_refused(read, make):
    content = bytearray(make.mat5(False, y=ROW))
    assert content[176] == 9  # the type of the stored numbers, which SciPy uses as an index
    content[176:178] = b"\xff\x7f"
    with pytest.raises(SoftmapError, match="cannot read"):
        read("a.mat", content)
    assert read("a.mat", make.mat5(y=ROW)) == Y


def test_version_73_reads_no_other_file_and_no_numbers_that_are_not_there(read, make, tmp_path):
    (tmp_path / "other.mat").write_bytes(make.mat73(y=ROW))

    def elsewhere(file):
        file["y"] = h5py.ExternalLink(str(tmp_path / "other.mat"), "y")
        stored = file.create_dataset("z", (3, 1), "f8", external=str(tmp_path / "other.mat"))
        stored.attrs["MATLAB_class"] = b"double"

    def hollow(file):
        file.create_dataset("y", (1 << 27, 1), "f8", chunks=(8, 1)).attrs["MATLAB_class"] = (
            b"double"
        )

    for more, cause in ((elsewhere, "no numeric arrays"), (hollow, "not that many numbers")):
        with pytest.raises(SoftmapError, match=cause):
            read("a.mat", make.mat73(more))


def test_octave_text_under_any_ending_and_beside_other_kinds_of_variable(read, make):
    inner = make.octave(y=-ROW).split("\n", 1)[1]
    others = (
        f"# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n{inner}"
        f"# name: c\n# type: cell\n# rows: 1\n# columns: 2\n{inner}{inner}"
        "# name: t\n# type: string\n# elements: 1\n# length: 9\n# name: y\n\n"
    )
    for name in ("a.mat", "a.txt", "a"):
        assert read(name, make.octave(n=2.0) + others + make.octave(y=ROW)) == Y
    assert read("a.txt", make.octave(y=ROW, n=2.0).replace("\n", "\r").encode("utf-16")) == Y
    assert read("a.mat", "0.5 1.25\n-1.25 -0.75\n2 0.125\n") == Y  # as `save -ascii` writes


def test_octave_text_is_checked_and_limited(read, make, monkeypatch):
    monkeypatch.setattr(_octave, "_PIECE", 7)
    assert read("a.mat", make.octave(y=ROW)) == Y
    with pytest.raises(SoftmapError, match=r"line 6: 4 numbers follow, where the shape \(1, 3\)"):
        read("a.mat", make.octave(y=ROW).replace("(2.0,0.125)", ""))
    with pytest.raises(SoftmapError, match="limit"):
        read("a.mat", make.octave(y=ROW).replace("columns: 3", f"columns: {1 << 40}"))
    with pytest.raises(SoftmapError, match="-v7"):
        read("a.mat", b"Octave-1-L\0" + bytes(40))
    monkeypatch.setattr(_octave, "MAX_OCTAVE_BYTES", 100)
    with pytest.raises(SoftmapError, match="limit"):
        read("a.mat", make.octave(y=ROW))
