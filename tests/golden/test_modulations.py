"""What every modulation must do, and the facts that are published about the presets."""

import pickle

import numpy as np
import pytest

import softmap
from softmap import Modulation, SoftmapError
from softmap.demapping.description import describe
from softmap.golden.modulations._labellings import RING_RATIOS
from softmap.golden.modulations.modulation import label_bits
from softmap.golden.modulations.presets import ALIASES, FAMILIES, TABLES
from softmap.golden.modulations.pruning import pruned, pruned_tree_size

RATES = [f"dvbs2-{kind}-{rate}" for kind, rates in RING_RATIOS.items() for rate in rates]
SIZES = {family: (16, 64) if "qam" in family else (4, 8) for family in FAMILIES}
NAMES = ["qam4", "wifi-qam4", *(f"{family}{size}" for family in SIZES for size in SIZES[family])]
NAMES += [*TABLES, *ALIASES, *RATES, "sm:1,0.5j,0.3+0.2j", "psm7@0.05", "sm:1,1.05,0.9,1j@0.02"]
NAMES += ["qam64-mb5", "pam4-mb1.5", "dvbc-qam128", "dvbs2x-8apsk-5/9", "dvbs2x-256apsk-135/180"]


@pytest.fixture(params=NAMES)
def modulation(request):
    return softmap.modulation(request.param)


def test_energy_is_one_and_the_name_rebuilds_it(modulation):
    assert modulation.probabilities @ abs(modulation.points) ** 2 == pytest.approx(1, abs=1e-12)
    assert modulation.peak == pytest.approx(abs(modulation.points).max())
    for again in (
        softmap.modulation(modulation.name.upper()),
        pickle.loads(pickle.dumps(modulation)),
    ):
        assert np.array_equal(again.points, modulation.points)


def test_soft_map_is_the_mean_and_variance_over_the_labels(modulation):
    rng = np.random.default_rng(0)
    priors = rng.normal(0, 3, (3, 7, modulation.bits))
    priors[0] = np.where(priors[0] > 1, np.inf, np.where(priors[0] < -2, -np.inf, priors[0]))
    signs = 1 - 2.0 * label_bits(np.arange(1 << modulation.bits), modulation.bits)
    shares = np.prod(1 / (1 + np.exp(-signs * priors[..., None, :])), axis=-1)
    shares *= modulation.probabilities
    shares /= shares.sum(axis=-1, keepdims=True)
    mean, variance = modulation.soft_map(priors)
    np.testing.assert_allclose(mean, shares @ modulation.points, atol=1e-12)
    spread = np.sum(shares * abs(modulation.points - mean[..., None]) ** 2, axis=-1)
    np.testing.assert_allclose(variance, spread, atol=1e-12)


def test_figures_of_merit_match_a_search_over_all_pairs(modulation):
    facts, x = describe(modulation), modulation.points
    labels, gaps = np.arange(len(x)), abs(x[:, None] - x)
    flips = np.bitwise_count(labels[:, None] ^ labels)
    assert facts["minimum_distance"] == pytest.approx(gaps[gaps > 1e-9].min())
    with np.errstate(divide="ignore"):
        inverses = (gaps[flips == 1] ** -2.0).reshape(len(x), -1).mean(axis=1)
    assert facts["harmonic_mean"] == pytest.approx(1 / (modulation.probabilities @ inverses))
    np.fill_diagonal(gaps, np.inf)
    nearest = gaps <= gaps.min(axis=1, keepdims=True) * 1.001
    assert facts["gray"] == (gaps.min() > 1e-9 and np.all(flips[nearest] == 1))
    listed = {k: complex(p["i"], p["q"]) for p in facts["points"] for k in p["labels"]}
    np.testing.assert_allclose([listed[k] for k in labels], x, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("bpsk", 4.0),
        ("qam16-ray", 2.719),
        ("qam64-butterfly", 0.689),
    ],
)
def test_harmonic_means_are_the_published_ones(name, published):
    assert describe(name)["harmonic_mean"] == pytest.approx(published, abs=6e-4)


def test_set_partitioning_doubles_the_squared_distance_with_each_bit():
    x = softmap.modulation("qam16-sp").points
    for known in range(4):
        for subset in x.reshape(-1, 1 << known).T:
            gaps = abs(subset[:, None] - subset)
            assert gaps[gaps > 0].min() ** 2 == pytest.approx(0.4 * 2**known)


@pytest.mark.parametrize(
    ("name", "sizes", "ratios"),
    [("dvbs2-16apsk-2/3", [4, 12], [1, 3.15]), ("dvbs2-32apsk-9/10", [4, 12, 16], [1, 2.53, 4.3])],
)
def test_apsk_rings_are_evenly_filled(name, sizes, ratios):
    x = softmap.modulation(name).points
    for size, ratio in zip(sizes, ratios, strict=True):
        ring = x[np.isclose(abs(x) / abs(x).min(), ratio)]
        np.testing.assert_allclose(
            np.diff(np.sort(np.angle(ring))), [2 * np.pi / size] * (size - 1)
        )


def test_16apsk_is_the_one_that_aff3ct_ships(outside_data):
    theirs = np.loadtxt(outside_data / "aff3ct" / "16APSK.mod") @ [1, 1j]
    np.testing.assert_allclose(softmap.modulation("dvbs2-16apsk-2/3").points, theirs, atol=1e-3)


@pytest.mark.parametrize(
    ("layers", "epsilon", "nodes", "points"),
    [
        (6, 0.1786, 100, 42),
        (8, 0.0761, 258, 90),
        (10, 0.0391, 634, 196),
        (12, 0.0227, 1678, 468),
        (14, 0.0143, 3303, 804),
        (16, 0.0094, 6269, 1364),
    ],
)
def test_pruned_trees_give_table_1_of_the_paper(layers, epsilon, nodes, points):
    assert pruned_tree_size(softmap.modulation(f"psm{layers}"), epsilon) == (nodes, points)
    named = softmap.modulation(f"pruned-psm{layers}")
    assert len(set(named.points.tolist())) == points
    assert np.array_equal(named.points, softmap.modulation(f"psm{layers}@{epsilon}").points)


def test_pruning_starts_from_the_full_tree_and_leaves_exact_merges_alone():
    again = pruned(softmap.modulation("pruned-psm8"), 0)
    assert np.array_equal(again.points, softmap.modulation("psm8").points)
    assert pruned(softmap.modulation("dsm8"), 0.1)._components[0].is_dsm


def test_superposition_adds_its_weights():
    weights = np.array([1, 0.5j, 0.3 + 0.2j])
    x = softmap.modulation("sm:1, 0.5i, 0.3+0.2j").map([[0, 1, 0]])
    assert x == pytest.approx(weights @ [1, -1, 1] / np.linalg.norm(weights))


def test_a_constellation_that_separates_is_found_out():
    square = softmap.modulation("qam64").points
    assert describe(Modulation.from_points(square * 7))["separable"]
    assert not describe(Modulation.from_points(square * np.exp(0.1j)))["separable"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("dsm100000", "1 to 32 layers"),
        ("psm40", "1 to 16 layers"),
        ("cdsm7", "even"),
        ("qam32", "dvbc-qam32"),
        ("dvbs2x-32apsk-2/3", "32apsk-l-2/3, .*32apsk-2/3-short"),
        ("dvbs2x", "8 to 256APSK"),
        ("qam17", "4, 16, 64"),
        ("17qam", "4, 16, 64"),
        ("8qam", "ambiguous"),
        ("qam8", "ambiguous"),
        ("qam16-mb2", "above 2 and at most 4"),
        ("qam16-mb4.1", "above 2 and at most 4"),
        ("π/2-BPSK", "did you mean 'pi2-bpsk'"),
        ("16-QAM", "did you mean 'qam16'"),
        ("dms8", "did you mean 'dsm8'"),
        ("xyz", "choose from"),
        ("dvbs2", "set of modulations"),
        ("dvbs2-16apsk-1/2", "2/3, 3/4"),
        ("sm:1,x", "weights such as"),
        ("sm:1,0", "zero"),
        ("qam16@0.1", "only a superposition"),
        ("psm8@9", "below 0.5"),
        ("points.xlsx", "no constellation file"),
        ("absent.mod", "No such file"),
    ],
)
def test_a_bad_name_is_refused_with_its_cause(name, cause):
    with pytest.raises(SoftmapError, match=cause):
        softmap.modulation(name)


@pytest.mark.parametrize("name", ["oqpsk", "dqpsk", "pi4-qpsk", "fsk4", "apsk16", "ask4", "gmsk"])
def test_another_modulation_is_never_suggested(name):
    with pytest.raises(SoftmapError, match="choose from"):
        softmap.modulation(name)


def test_pam_is_an_axis_of_the_qam_of_802_11():
    axis = softmap.modulation("wifi-qam64").points[:8].imag
    np.testing.assert_allclose(softmap.modulation("pam8").points, axis * 2**0.5)
    np.testing.assert_allclose(softmap.modulation("pam4").points * 5**0.5, [-3, -1, 3, 1])


def test_pi2_bpsk_follows_the_formula_of_38_211():
    bits = np.random.default_rng(0).integers(0, 2, (3, 7))
    sent = np.exp(0.5j * np.pi * (np.arange(7) % 2)) * (1 - 2 * bits) * (1 + 1j) / 2**0.5
    modulation = softmap.modulation("pi2-bpsk")
    np.testing.assert_allclose(modulation.map(bits[..., None]), sent, atol=1e-15)
    llrs = softmap.demap(modulation, sent, snr_db=0)
    np.testing.assert_allclose(llrs[..., 0], 4 * (1 - 2 * bits))
    np.testing.assert_allclose(modulation.soft_map(100 * llrs)[0], sent, atol=1e-15)
