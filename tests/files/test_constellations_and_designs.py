import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import softmap
from softmap import Design, Modulation, SoftmapError
from softmap.files import write_constellation
from softmap.files.constellations import load_modes

SQUARE = np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j]) / np.sqrt(2)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "i,q\n1,1\n-1,1\n1,-1\n-1,-1\n"),
        ("a.csv", "My points\nQ;Label;I\n-0,5;3;-0,5\n0,5;0;0,5\n-0,5;2;0,5\n0,5;1;-0,5\n"),
        ("a.csv", "label,x,y\n11,-1,-1\n00,1,1\n10,1,-1\n01,-1,1\n"),
        ("a.txt", "3+3i\n-3+3i\n3-3i\n-3-3i\n"),
        ("a.MOD", "#Symbol I Q\n1 1\n1 -1\n-1 1\n-1 -1\n"),  # its second line is the bits 1, 0
    ],
)
def test_constellation_files(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="utf-16")
    np.testing.assert_allclose(softmap.modulation(tmp_path / name).points, SQUARE)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ("0 1 1 3", "label 1 is repeated and label 2 is missing"),
        ("1 2 3 4", "label 4 is too large and label 0 is missing"),
        ("00 01 10 10", "label 10 is repeated and label 11 is missing"),
        ("0 1 2 2.5", "2.5 is not a whole number"),
        ("0 1 2", "3 points; .* power of two"),
    ],
)
def test_wrong_labels_are_named(tmp_path, labels, cause):
    rows = [f"{label},{k},1" for k, label in enumerate(labels.split())]
    (tmp_path / "a.csv").write_text("\n".join(["label,i,q", *rows]))
    with pytest.raises(SoftmapError, match=cause):
        softmap.modulation(tmp_path / "a.csv")


@pytest.mark.parametrize("ending", ["csv", "mod", "npy"])
@pytest.mark.parametrize("name", ["dvbs2-32apsk", "dsm3", "bpsk"])
def test_written_constellations_come_back(tmp_path, name, ending):
    write_constellation(path := tmp_path / f"a.{ending}", softmap.modulation(name))
    assert np.array_equal(softmap.modulation(path).points, softmap.modulation(name).points)


@pytest.mark.parametrize("axis", ["i", "x", "Re"])
def test_a_real_constellation_needs_one_axis(tmp_path, axis):
    (tmp_path / "a.csv").write_text(f"label,{axis},remark\n00,-3,far\n01,-1,\n11,1,\n10,3,\n")
    np.testing.assert_allclose(
        softmap.modulation(tmp_path / "a.csv").points * 5**0.5, [-3, -1, 3, 1]
    )
    (tmp_path / "a.csv").write_text(f"{axis},quadrature\n1,1\n-1,2\n")
    with pytest.raises(SoftmapError, match="quadrature"):
        softmap.modulation(tmp_path / "a.csv")


def test_probabilities_are_written_or_the_file_is_refused(tmp_path):
    shaped = Modulation.from_points([-3, -1, 3, 1], probabilities=[1, 4, 2, 3])
    write_constellation(tmp_path / "a.csv", shaped)
    again = softmap.modulation(tmp_path / "a.csv")
    np.testing.assert_allclose(
        [again.points, again.probabilities], [shaped.points, [0.1, 0.4, 0.2, 0.3]]
    )
    for name, modulation in (
        ("b.mod", shaped),
        ("b.npy", shaped),
        ("b.csv", softmap.modulation("pi2-bpsk")),
    ):
        with pytest.raises(SoftmapError, match="cannot"):
            write_constellation(tmp_path / name, modulation)
    (tmp_path / "a.csv").write_text("i,probability\n1,0.5\n-1,-0.5\n")
    with pytest.raises(SoftmapError, match="probabilit"):
        softmap.modulation(tmp_path / "a.csv")


def test_plus_joins_modulations_except_in_paths_and_weights(tmp_path):
    np.save(path := tmp_path / "4+12.npy", SQUARE)
    modes = load_modes(f"QPSK + sm:1,0.3+0.2j,1e+0+j+{path}+dvbs2")
    assert [mode.bits for mode in modes] == [2, 3, 2, 2, 3, 4, 5]
    assert modes[2].name == "4+12"


def assert_comes_back(design, folder):
    design.save(folder / "d.toml")
    for again in (Design.load(folder / "d.toml"), pickle.loads(pickle.dumps(design))):
        assert again == design
        for ours, theirs in zip(design.modes, again.modes, strict=True):
            assert np.array_equal(ours.points, theirs.points)


@pytest.mark.parametrize(
    "design",
    [
        Design("dvbs2"),
        Design("psm8", prune=0.05),
        Design("sm:1,0.3+0.2j+pruned-psm6", detector="gaussian"),
        Design(Modulation.from_weights([2, 2j, 2, 2j], name='a "b"\n'), detector="pl"),
        Design(Modulation.from_weights([1, 1j, 0.9 + 0.3j, 0.8]), prune=0.1, detector="gaussian"),
        Design(["qam16", Modulation.from_points([3, 1, 1, -5])]),
    ],
    ids=repr,
)
def test_saved_designs_come_back_equal(tmp_path, design):
    assert_comes_back(design, tmp_path)


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 5), st.booleans(), st.sampled_from([0, 1j]))
def test_any_constellation_comes_back_to_the_last_bit(tmp_path_factory, seed, bits, layers, q):
    values = np.random.default_rng(seed).standard_normal((bits if layers else 1 << bits, 2)) @ [
        1,
        q,
    ]
    build = Modulation.from_weights if layers else Modulation.from_points
    assert_comes_back(Design(build(values)), tmp_path_factory.getbasetemp())


def test_a_constellation_is_found_beside_its_design_file(tmp_path):
    np.save(tmp_path / "pünktchen.npy", SQUARE)
    text = 'Modulation = "pünktchen.npy+qam16"\r\nLLR-bits = 6\r\ndetector = "MaxLog"\r\n'
    (tmp_path / "d.toml").write_bytes(text.encode("utf-16"))
    design = Design.load(tmp_path / "d.toml")
    assert (design.modulation.name, design.llr_bits, design.detector) == ("pünktchen", 6, "maxlog")
    (tmp_path / "pünktchen.npy").unlink()
    assert_comes_back(design, tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('modulation = "dsm8"\nllr_bit = 6', "did you mean 'llr_bits'"),
        ('modulaton = "dsm8"', "did you mean 'modulation'"),
        ('format = 99\nshape = "new"', "format 99 is newer"),
        ("llr_bits = 6", "no modulation"),
        ('modulation = "dsm8"\nsnr_db = 9,5', "line 2.*snr_db = 9,5"),
        ('modulation = "dsm8"\nfold = 2\nFOLD = 4', "set twice"),
        ("modulation = 8", "a name, a path or a table"),
        ("modulation = " + "[" * 5000, "nested too deeply"),
        ("[modulation]\ni = [1, -1]\nllr_bits = 6", "settings go above"),
        ("[modulation]\ni = [1, -1]\nq = [1]", "same length"),
        ('[modulation]\ni = [1, "a"]', "list of finite numbers"),
        ('modulation = "\udce9.csv"', "not UTF-8"),
        ("#" * (9 << 20), "limit"),
    ],
    ids=lambda value: value[:30].encode("ascii", "replace").decode(),
)
def test_a_bad_design_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "d.toml").write_bytes(text.encode(errors="surrogateescape"))
    with pytest.raises(SoftmapError, match=cause):
        Design.load(tmp_path / "d.toml")
