"""The constellations of DVB-S2X and DVB-C, against outside data and facts from the standards."""

import csv
from fractions import Fraction

import numpy as np
import pytest

from softmap.golden.modulations import _dvbc, _dvbs2x
from softmap.support.errors import SoftmapError


def apsk(name):
    return _dvbs2x.points(f"dvbs2x-{name}")


def unit(points):
    return points / np.sqrt(np.mean(abs(points) ** 2))


def rows(path):
    lines = path.read_text().splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def stored_points(path):
    by_label = {int(row["label"], 2): float(row["i"]) + 1j * float(row["q"]) for row in rows(path)}
    return np.array([by_label[label] for label in range(len(by_label))])


def test_every_dvbs2x_modcod_equals_the_outside_data(outside_data):
    folder = outside_data / "standards"
    seen = []
    for row in rows(folder / "curves" / "dvbs2x-esn0.csv"):
        if "APSK" not in row["modcod"]:
            continue
        kind, rate = row["modcod"].lower().split()
        name = f"dvbs2x-{kind}-l-{rate[:-2]}" if rate.endswith("-l") else f"dvbs2x-{kind}-{rate}"
        name += "-short" * (row["frame"] == "short")
        expected = unit(stored_points(folder / "dvbs2x" / row["constellation_file"]))
        np.testing.assert_allclose(unit(_dvbs2x.points(name)), expected, atol=2e-8, err_msg=name)
        assert _dvbs2x.ES_N0_DB[name] == float(row["esn0_db"]), name
        seen.append(name)
    assert sorted(seen) == sorted(_dvbs2x.NAMES)


def test_dvbs2x_has_39_constellations_of_distinct_points_symmetric_about_both_axes():
    assert len(set(_dvbs2x.NAMES)) == 39
    for name in _dvbs2x.NAMES:
        points = _dvbs2x.points(name).round(9)
        assert f"-{len(points)}apsk-" in name and len(set(points)) == len(points)
        assert set(points) == set(points.conj()) == set(-points), name


@pytest.mark.parametrize(
    ("name", "sizes", "outermost", "evenly_spaced"),
    [
        ("8apsk-l-26/45", [2, 4, 2], 8.0, False),
        ("16apsk-77/90", [4, 12], 3.2, True),
        ("16apsk-7/15-short", [4, 12], 3.32, True),
        ("16apsk-l-1/2", [8, 8], 2.19, True),
        ("32apsk-l-2/3", [4, 12, 16], 5.55, True),
        ("32apsk-7/9", [4, 8, 4, 16], 5.6, False),
        ("64apsk-l-32/45", [16] * 4, 3.95, True),
        ("64apsk-11/15", [4, 12, 20, 28], 7.0, True),
        ("64apsk-5/6", [8, 16, 20, 20], 5.0, True),
        ("128apsk-7/9", [16] * 5 + [48], 3.733, False),
        ("256apsk-3/4", [32] * 8, 5.2, True),
    ],
)
def test_dvbs2x_rings(name, sizes, outermost, evenly_spaced):
    points = apsk(name)
    radii, ring, counts = np.unique(abs(points).round(9), return_inverse=True, return_counts=True)
    assert counts.tolist() == sizes
    assert radii[-1] / radii[0] == pytest.approx(outermost)
    steps = [np.diff(np.sort(np.angle(points[ring == k]))) * size for k, size in enumerate(sizes)]
    assert np.allclose(np.concatenate(steps), 2 * np.pi) == evenly_spaced


# The standard prints all four quadrants. These entries are from those that the package derives.
@pytest.mark.parametrize(
    ("name", "label", "radius", "angle"),
    [
        ("8apsk-l-5/9", "101", 5.32, -0.352),
        ("16apsk-l-5/9", "1011", 2.19, 5 / 8),
        ("32apsk-2/3-short", "00110", 2.84, 1 / 4),
        ("32apsk-32/45", "10011", 5.6, 27 / 16),
        ("64apsk-l-32/45", "110110", 2.72, 9 / 16),
        ("64apsk-7/9", "110010", 2.2, 3 / 16),
        ("64apsk-11/15", "100101", 4.3, 31 / 20),
        ("128apsk-3/4", "1010001", 3.819, 8087 / 5040),
        ("256apsk-32/45", "10101110", 4.6, 1 - 9 / 32),
    ],
)
def test_dvbs2x_mirrored_labels_on_rings(name, label, radius, angle):
    assert apsk(name)[int(label, 2)] == pytest.approx(radius * np.exp(1j * np.pi * angle))


@pytest.mark.parametrize(
    ("name", "label", "point"),
    [
        ("16apsk-l-3/5", "1011", -0.4984 + 1.2088j),
        ("16apsk-l-2/3", "0101", 0.2474 - 0.5061j),
        ("256apsk-l-2/3", "11001110", 0.4294 - 0.6363j),
        ("256apsk-l-11/15", "10110110", -0.4932 + 0.6301j),
    ],
)
def test_dvbs2x_tables_of_coordinates_have_unit_energy_and_mirrored_labels(name, label, point):
    assert apsk(name)[int(label, 2)] == pytest.approx(point)
    assert np.mean(abs(apsk(name)) ** 2) == pytest.approx(1, abs=1e-4)


def size_and_rate(name):
    kind, rate = (part for part in name.split("-")[1:] if part not in ("l", "short"))
    return int(kind.removesuffix("apsk")), Fraction(rate)


def test_dvbs2x_thresholds_lie_a_little_above_the_shannon_limit():
    for name in _dvbs2x.NAMES:
        size, rate = size_and_rate(name)
        assert 0.5 < _dvbs2x.ES_N0_DB[name] - 10 * np.log10(size ** float(rate) - 1) < 2.5, name


def test_dvbs2x_aliases_keep_the_size_and_the_rate():
    assert set(_dvbs2x.ALIASES).isdisjoint(_dvbs2x.NAMES)
    for alias, name in _dvbs2x.ALIASES.items():
        assert name in _dvbs2x.NAMES and size_and_rate(alias) == size_and_rate(name)


@pytest.mark.parametrize(
    ("alias", "name"),
    [
        ("256apsk-135/180", "256apsk-3/4"),
        ("16apsk-5/9", "16apsk-l-5/9"),
        ("16apsk-18/30", "16apsk-l-3/5"),
        ("16apsk-3/5-l", "16apsk-l-3/5"),
        ("16apsk-7/15", "16apsk-7/15-short"),
    ],
)
def test_dvbs2x_aliases(alias, name):
    assert _dvbs2x.ALIASES[f"dvbs2x-{alias}"] == f"dvbs2x-{name}"


@pytest.mark.parametrize("spelling", ["16apsk-8/15", "16apsk-2/3", "32apsk-2/3"])
def test_a_spelling_that_fits_two_modcods_is_no_alias(spelling):
    assert f"dvbs2x-{spelling}" not in {*_dvbs2x.ALIASES, *_dvbs2x.NAMES}


@pytest.mark.parametrize("count", [32, 128])
def test_dvbc_crosses_equal_the_outside_data(outside_data, count):
    expected = stored_points(outside_data / "standards" / "dvbc" / f"dvbc-qam{count}.csv")
    np.testing.assert_array_equal(_dvbc.points(count), expected)


@pytest.mark.parametrize(
    ("count", "edge", "corner"), [(16, 3, 3), (32, 5, 3), (64, 7, 7), (128, 11, 7), (256, 15, 15)]
)
def test_dvbc_fills_its_shape_and_a_quarter_turn_changes_only_two_bits(count, edge, corner):
    points = _dvbc.points(count)
    levels = range(-edge, edge + 1, 2)
    shape = {i + 1j * q for i in levels for q in levels if min(abs(i), abs(q)) <= corner}
    assert len(points) == len(shape) and set(points) == shape
    quadrants = points.reshape(4, -1)[[0b00, 0b10, 0b11, 0b01]]
    assert (quadrants[0].real > 0).all() and (quadrants[0].imag > 0).all()
    np.testing.assert_array_equal(quadrants[1:], 1j * quadrants[:-1])


# Rows of the figures in the STEL-2176 User Manual, from the left, without the quadrant's bits.
@pytest.mark.parametrize(
    ("count", "q", "labels"),
    [
        (16, 3, "11 01 10 11"),
        (64, 5, "1101 1111 0111 0101 1010 1011 1111 1110"),
        (64, -1, "0100 0101 0001 0000 0000 0010 1010 1000"),
        (256, 9, "101000 101001 101101 101100 111100 111101 111001 111000"),
    ],
)
def test_dvbc_squares_have_the_published_labels(count, q, labels):
    points = _dvbc.points(count)
    row = np.flatnonzero(points.imag == q)
    found = row[np.argsort(points[row].real)] % (count // 4)
    expected = [int(label, 2) for label in labels.split()]
    assert found[-len(expected) :].tolist() == expected


def test_dvbc_refuses_another_size():
    with pytest.raises(SoftmapError, match="16, 32, 64, 128, 256 points, not 512"):
        _dvbc.points(512)
