"""Every registered detector on every registered modulation, against brute force."""

import numpy as np
import pytest

import softmap
from softmap import Modulation, SoftmapError
from softmap.golden.detect import detect
from softmap.golden.detectors import all_detectors
from softmap.golden.modulations.modulation import label_bits
from softmap.golden.modulations.presets import ALIASES, FAMILIES, TABLES

SIZES = {
    "dsm": (1, 2, 3, 8),
    "cdsm": (2, 6),
    "psm": (3, 6),
    "pruned-psm": (6,),
    "qam": (4, 16, 256),
    "wifi-qam": (64,),
    "psk": (2, 8),
    "pam": (8,),
    "dvbc-qam": (32,),
}


def random_points(seed, count, distinct, kind=complex):
    rng = np.random.default_rng(seed)
    points = rng.standard_normal((distinct, 2)) @ [1, 1j if kind is complex else 0]
    labels = rng.permutation(np.arange(count) % distinct)
    return Modulation.from_points(points[labels], name=f"{kind.__name__}{count}on{distinct}")


NAMES = [f"{family}{size}" for family in FAMILIES for size in SIZES[family]]
NAMES += [
    *TABLES,
    *ALIASES,
    "sm:1,0.5j,0.3+0.2j",
    "sm:2,1,1,1j",
    "sm:1,1.05,0.9,2@0.02",
    "sm:1j,1j",
    "qam64-mb4.5",
    "pam8-mb1.2",
    "dvbs2x-16apsk-l-1/2",
]
MODULATIONS = [softmap.modulation(name) for name in NAMES] + [
    random_points(1, 64, 64),
    random_points(2, 32, 11),
    random_points(3, 16, 16, float),
    random_points(4, 16, 5, float),
    Modulation.from_points(softmap.modulation("qam16").points, probabilities=range(1, 17)),
    Modulation.from_points([1, 1j, 1j, -1], probabilities=[5, 1, 1, 2], name="shared"),
]


CASES = [
    pytest.param(m, d, id=f"{m.name}-{d}")
    for m in MODULATIONS
    for d, declared in all_detectors().items()
    if declared.serves([m]) and all(map(declared.takes_priors, m._components))
]


def log_probabilities(priors):
    """ln P(b) with b on the last axis, in extended precision."""
    llrs = np.asarray(priors, np.longdouble)
    return -np.logaddexp(0, np.stack([-llrs, llrs], axis=-1))


def brute_force(modulation, y, n0, priors, detector):
    """Equations (2), (8) and (9) of Damrath and Hoeher, label by label."""
    bits = label_bits(np.arange(1 << modulation.bits), modulation.bits)
    x = modulation.points.astype(np.clongdouble)
    metrics = (2 * (y[:, None] * x.conj()).real - (x * x.conj()).real) / n0[:, None]
    metrics += np.log(modulation.probabilities)
    terms = log_probabilities(priors)[:, np.arange(modulation.bits), bits]
    llrs = np.empty(priors.shape)
    for n in range(modulation.bits):
        joint = metrics + np.delete(terms, n, axis=2).sum(axis=2)
        sides = []
        for value in (0, 1):
            own, points = joint[:, bits[:, n] == value], x[bits[:, n] == value]
            if detector == "app":
                sides.append(np.logaddexp.reduce(own, axis=1))
                continue
            if detector != "maxlog-bitwise":
                own = np.array([np.logaddexp.reduce(own[:, points == p], 1) for p in set(points)]).T
            sides.append(own.max(axis=1))
        llrs[:, n] = sides[0] - sides[1]
    return llrs


def interferer(priors):
    """ln P(k zeros) among bits with these priors."""
    shares = np.zeros(1, np.longdouble)
    for zero, one in log_probabilities(priors):
        shares = np.logaddexp(np.append(-np.inf, shares + zero), np.append(shares + one, -np.inf))
    return shares


def pl_by_interpolation(y, n0, others, weight, zero_bound):
    p = interferer(others)
    z = (2 * np.arange(len(p)) - len(p) + 1) * weight
    with np.errstate(divide="ignore"):
        kept = np.flatnonzero((p >= min(np.log(zero_bound), p.max())) & np.isfinite(p))
    low, high = kept[0], kept[-1]
    points = [(z[k] + weight, p[k] - p[k + 1]) for k in range(low, high)]
    pairs = np.logaddexp(p[:-1], p[1:])
    points += [(z[k], pairs[k - 1] - pairs[k]) for k in range(low + 1, high)]
    middle = np.interp(y, *np.array(sorted(points), float).T) if points else 0
    return np.clip(middle, 4 * weight / n0 * (y - z[high]), 4 * weight / n0 * (y - z[low]))


def gaussian_by_formula(y, n0, others, own, rest, in_plane):
    mean = np.tanh(others / 2) @ rest
    variance = np.cosh(np.minimum(abs(others), 600) / 2) ** -2 @ abs(rest) ** 2
    return 4 * (np.conj(own) * (y - mean)).real / (n0 + variance * (1 if in_plane else 2))


def expected(modulation, y, n0, priors, detector, zero_bound=1e-4):
    if detector not in ("pl", "gaussian"):
        return brute_force(modulation, y, n0, priors, detector)
    llrs = np.empty(priors.shape)
    for c in modulation._components:
        for k, sample in enumerate(c.project(y)):
            for n, column in enumerate(c.columns):
                shared = (sample, n0[k], np.delete(priors[k, c.columns], n), c.weights[n])
                llrs[k, column] = (
                    pl_by_interpolation(*shared, zero_bound)
                    if detector == "pl"
                    else gaussian_by_formula(*shared, np.delete(c.weights, n), c.axis == "iq")
                )
    return llrs


def hard_inputs(modulation, count=150):
    """From -20 to 60 dB; far outside; priors that are absent, weak, strong, sure and wrong."""
    rng = np.random.default_rng(5)
    n0 = 10 ** (-rng.choice([-20, 0, 9, 20, 30, 45, 60], count) / 10)
    noise = rng.standard_normal((count, 2)) @ [1, 1j * modulation.is_complex] * np.sqrt(n0 / 2)
    y = modulation.map(rng.integers(0, 2, (count, modulation.bits))) + noise
    y *= rng.choice([1, 1, 1, 1.3, 30], count)
    priors = rng.standard_normal((count, modulation.bits))
    priors *= rng.choice([0, 2, 8, 200, 3000], (count, 1))
    sure = rng.random(priors.shape) < rng.choice([0, 0, 0.4, 1], (count, 1))
    return y, n0, np.where(sure, np.copysign(np.inf, priors), priors)


@pytest.mark.parametrize(("modulation", "detector"), CASES)
def test_llrs_match_an_independent_calculation(modulation, detector):
    y, n0, priors = hard_inputs(modulation, 150 if modulation.bits < 8 else 60)
    llrs = detect(modulation, y, n0, priors, detector=detector)
    reference = expected(modulation, y, n0, priors, detector)
    np.testing.assert_allclose(llrs, reference, rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize(("modulation", "detector"), CASES)
def test_llrs_are_extrinsic_and_independent_of_their_neighbours(modulation, detector):
    y, n0, priors = hard_inputs(modulation, 50)
    llrs = detect(modulation, y, n0, priors, detector=detector)
    assert np.array_equal(
        llrs[::-3], detect(modulation, y[::-3], n0[::-3], priors[::-3], detector=detector)
    )
    priors[:, -1] = 1.5
    changed = detect(modulation, y, n0, priors, detector=detector)
    np.testing.assert_allclose(changed[:, -1], llrs[:, -1], rtol=1e-9, atol=1e-9)
    assert np.array_equal(
        detect(modulation, y, n0, detector=detector),
        detect(modulation, y, n0, np.zeros_like(priors), detector=detector),
    )


@pytest.mark.parametrize(("modulation", "detector"), CASES)
def test_llrs_stay_finite_at_the_limits(modulation, detector):
    y, n0 = (a.ravel() for a in np.meshgrid([0, 1e-300, 1e100 - 1e100j, -1e9], [1e-100, 1, 1e100]))
    for prior in (0, 1e308, -np.inf):
        priors = np.full((len(y), modulation.bits), prior) * (-1) ** np.arange(modulation.bits)
        assert np.isfinite(detect(modulation, y, n0.real, priors, detector=detector)).all()


@pytest.mark.parametrize("zero_bound", [0, 1e-300, 1e-30, 1e-2, 0.3])
def test_pl_follows_its_zero_bound(zero_bound):
    modulation = softmap.modulation("dsm5")
    y, n0, priors = hard_inputs(modulation)
    np.testing.assert_allclose(
        detect(modulation, y, n0, priors, detector="pl", zero_bound=zero_bound),
        expected(modulation, y, n0, priors, "pl", zero_bound),
        rtol=1e-9,
        atol=1e-8,
    )


@pytest.mark.parametrize("detector", ["app", "maxlog", "pl-maxlog"])
def test_32_layers_need_no_list_of_labels(detector):
    modulation, weight = softmap.modulation("cdsm64"), 1 / 8
    y, n0, priors = hard_inputs(modulation, 40)
    llrs = detect(modulation, y, n0, priors, detector=detector)
    z = (2 * np.arange(32, dtype=np.longdouble) - 31) * weight
    combine = np.logaddexp.reduce if detector == "app" else np.max
    for k in range(len(y)):
        p = interferer(np.delete(priors[k, 32:], 7))
        zero, one = (combine(p - (y[k].imag - z - s) ** 2 / n0[k]) for s in (weight, -weight))
        assert llrs[k, 39] == pytest.approx(float(zero - one), rel=1e-9, abs=1e-9)


PAPER_PRIORS = [0, 5, 4, -5, 2, 3, 3, -1]


@pytest.mark.parametrize(
    ("detector", "priors", "table"),
    [
        ("app", None, [-5.91801, -0.40886, 0.06162, 0.61962, 1.12340, 5.91801]),
        ("maxlog", None, [-5.89900, -0.51083, 0, 0.51083, 1.09861, 5.89900]),
        ("pl", None, [-5.89900, -0.34231, 0.12623, 0.66187, 1.17962, 5.89900]),
        ("app", PAPER_PRIORS, [-6.42242, -2.68192, -1.89020, -0.44695, 1.11648, 6.24609]),
        ("maxlog", PAPER_PRIORS, [-5.89900, -2.48938, -1.72494, -0.68143, 1.07311, 5.89900]),
        ("pl", PAPER_PRIORS, [-21.78557, -2.87938, -1.95684, -0.30428, 1.22421, 5.89900]),
    ],
)
def test_dsm8_gives_the_values_of_another_implementation(detector, priors, table):
    y = [-3, -0.5, 0.2, 1, 1.6, 3]
    llrs = softmap.demap("dsm8", y, snr_db=9, priors=priors and [priors] * 6, detector=detector)
    np.testing.assert_allclose(llrs[:, 0], table, atol=5.1e-6)


def test_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    modulation = softmap.modulation("cdsm8")
    inputs = hard_inputs(modulation, 100_003)
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("SOFTMAP_THREADS", threads)
        results.append(detect(modulation, *inputs))
    assert np.array_equal(*results)


@pytest.mark.parametrize("detector", ["pl-maxlog", "gaussian"])
def test_a_detector_refuses_a_modulation_that_it_does_not_serve(detector):
    with pytest.raises(SoftmapError, match=f"detector {detector} is for"):
        softmap.demap("qam16", [0j], snr_db=9, detector=detector)
