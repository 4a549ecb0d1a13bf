import numpy as np
import pytest
from scipy.special import erfc, erfcinv

from softmap import Design, SoftmapError
from softmap.analysis import error_rates
from softmap.analysis.ber._cliff import sweep_cliff
from softmap.analysis.runner.intervals import binomial_interval, error_interval


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SOFTMAP_CACHE", str(tmp_path))


def assert_near(point, expected, other_errors=np.inf):
    """Within 3.5 standard errors, ours and those of a reference with so many errors."""
    low, high = point.ber_interval
    ours = (high - low) / 3.92
    assert ours < 0.1 * expected
    assert abs(point.ber - expected) < 3.5 * ours * np.sqrt(1 + point.bit_errors / other_errors)


@pytest.mark.parametrize("code", ["none", "rep3"])
def test_qpsk_follows_the_closed_form_against_ebn0(code):
    for point in error_rates(Design("qam4"), code=code, ebn0_db=[0, 3, 6], errors=1000).points:
        assert_near(point, erfc(10 ** (point.ebn0_db / 20)) / 2)


@pytest.mark.parametrize("modulation", ["qam4", "dsm1"])
def test_rayleigh_fading_follows_the_closed_form(modulation):
    for point in error_rates(Design(modulation), channel="rayleigh", ebn0_db=[5, 15]).points:
        ebn0 = 10 ** (point.ebn0_db / 10)
        assert_near(point, (1 - np.sqrt(ebn0 / (1 + ebn0))) / 2)


def test_the_bound_of_dsm_is_that_of_one_layer_alone():
    (point,) = error_rates(Design("dsm8"), code="rep2", snr_db=9, iterations=2, bound=True).points
    assert point.bound == pytest.approx(erfc(np.sqrt(2 * 10**0.9 / 8)) / 2, rel=0.05)
    assert point.ber > 5 * point.bound


AFF3CT = [
    ("Uncoded_K4003_QAM_max_bps4.txt", "qam16", {}),
    ("Uncoded_K4003_QAM_max_bps6.txt", "qam64", {}),
    ("Uncoded_K4003_PSK_max_bps3.txt", "psk8", {}),
    ("Uncoded_K4003_APSK_max_bps4.txt", "16APSK.mod", {}),
    ("Uncoded_K4003_QAM_max_bps4_rayleigh.txt", "qam16", {"channel": "rayleigh"}),
    ("RSC_N2056_K1024_BCJR_p32.txt", "dsm1", {"code": "rsc:23,33", "decoder": "maxlog"}),
]


@pytest.mark.parametrize("least_ber", [5e-4, pytest.param(1e-4, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("file", "modulation", "options"), AFF3CT)
def test_published_curves(outside_data, file, modulation, options, least_ber):
    folder = outside_data / "aff3ct"
    lines = [line for line in (folder / file).read_text().splitlines() if line.startswith("  ")]
    rows = np.array([line.replace("|", " ").split()[:6] for line in lines], float)
    _, ebn0_db, _, errors, _, ber = rows[rows[:, 5] > least_ber].T
    source = folder / modulation if "." in modulation else modulation
    points = error_rates(
        Design(source, detector="maxlog", priors=False),
        ebn0_db=ebn0_db,
        info_bits=1024 if "code" in options else 4008,
        errors=2000,
        **options,
    ).points
    assert len(points) >= 2
    for point, expected, count in zip(points, ber, errors, strict=True):
        assert_near(point, expected, count)


def test_the_search_finds_where_qpsk_crosses_the_target():
    result = error_rates(Design("qam4"), target_ber=0.02)
    assert result.cliff_db == pytest.approx(20 * np.log10(np.sqrt(2) * erfcinv(0.04)), abs=0.06)
    assert result.cliff_margin_db < 0.1


def test_the_cliff_is_the_mean_threshold_from_any_start():
    thresholds = np.random.default_rng(0).normal(4.3, 0.2, 30)
    for start in (-5, 4.3, 30):
        cliff, margin = sweep_cliff(lambda snr: thresholds > snr, start, 100_000)
        assert cliff == pytest.approx(thresholds.mean(), abs=0.015)
        assert margin == pytest.approx(2.045 * thresholds.std(ddof=1) / 30**0.5, rel=0.1)
    assert sweep_cliff(lambda snr: thresholds > 0, 9, 100) == (None, None)


def test_intervals_cover_the_truth_when_errors_come_in_bursts():
    rng = np.random.default_rng(0)
    trials = 40 * rng.poisson(0.5, (400, 60))
    intervals = np.array([error_interval(errors, 1000, 500) for errors in trials])
    assert 0.93 < np.mean((intervals[:, 0] < 0.02) & (intervals[:, 1] > 0.02)) < 0.99
    assert binomial_interval(0, 100) == pytest.approx((0, 1 - 0.025**0.01))


def test_results_follow_the_seed_and_not_the_sign_convention():
    def errors(design, **options):
        (point,) = error_rates(
            design, code="conv:5,7", snr_db=7, frames=3, fresh=True, **options
        ).points
        return point.bit_errors

    plain = Design("qam16-sp")
    assert errors(plain) == errors(plain.replace(opposite_sign=True, posterior=True))
    assert errors(plain) != errors(plain, seed=1)


def test_stored_points_tell_designs_and_decoders_apart():
    def errors(decoder="exact", engine="fixed", **settings):
        options = {"code": "rsc:7,5", "snr_db": 5, "frames": 2, "iterations": 2}
        design = Design("dsm4", **settings)
        return error_rates(design, engine=engine, decoder=decoder, **options).points[0].bit_errors

    counts = [
        errors(),
        errors("maxlog"),
        errors(y_bits=4),
        errors(engine="float"),
        errors(engine="float", detector="pl"),
        errors(engine="float", detector="pl", zero_bound=0.1),
        errors(engine="float", fixed_noise=True, snr_db=12),
    ]
    assert len(set(counts)) == len(counts)


@pytest.mark.parametrize(
    "options",
    [
        {"snr_db": []},
        {"snr_db": float("nan")},
        {"snr_db": 1, "ebn0_db": 1},
        {"frames": 0},
        {"iterations": 10**9},
        {"channel": "rician"},
        {"engine": "board"},
        {"mode": 1},
        {"doping": -1},
        {"target_ber": 0},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(SoftmapError):
        error_rates(Design("qam4"), **options)
