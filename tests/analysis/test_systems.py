import pickle
from dataclasses import replace
from math import comb

import numpy as np
import pytest
from scipy.stats import norm

import softmap
from softmap import Design
from softmap.analysis import clipping_rates, est_rates, hierarchical_rates, layer_figures, optimize
from softmap.analysis.ber.engine import FrameErrors, Framing, StoppingRule
from softmap.analysis.ber.est import BOUND, Multipath, matched_filter_bound
from softmap.analysis.ber.points import closed_form_point
from softmap.analysis.ber.systems import SystemCurve, receiver_curve
from softmap.analysis.runner.jobs import Runner


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("SOFTMAP_CACHE", str(tmp_path / "cache"))


def diversity_ber(snr_db, branches):
    """QPSK with maximal-ratio combining of Rayleigh branches, after Proakis."""
    each = 10 ** (snr_db / 10) / (2 * branches)
    miss = (1 - np.sqrt(each / (1 + each))) / 2
    return miss**branches * sum(
        comb(branches - 1 + k, k) * (1 - miss) ** k for k in range(branches)
    )


@pytest.mark.parametrize("taps", [1, 2, 8, 64])
def test_the_bound_in_fading_is_that_of_maximal_ratio_combining(taps):
    bound = matched_filter_bound(softmap.modulation("qpsk"), [0, 10, 18], taps)
    for point in bound.points:
        assert point.ber == pytest.approx(diversity_ber(point.snr_db, taps), rel=2e-3)


def test_weighted_channels_give_a_rate_that_plain_draws_would_never_see():
    rng, snr = np.random.default_rng(0), 100.0
    draws = [Multipath(8).draw(rng, 1 + snr / 16) for _ in range(3000)]
    rates = [weight * norm.sf(np.linalg.norm(taps) * snr**0.5) for taps, weight in draws]
    assert np.mean(rates) == pytest.approx(diversity_ber(20, 8), rel=0.1)


@pytest.mark.parametrize("channel", ["fading1", [0, 3j]])
def test_without_interference_the_equaliser_is_on_the_bound(channel):
    rates = est_rates(
        Design("qam16"), snr_db=14, channel=channel, block=256, iterations=2, precision=0.03
    )
    for receiver in ("soft", "hard"):
        ours, bound = rates.curve(receiver).points[0], rates.curve(BOUND).points[0]
        assert ours.by_iteration[0] == pytest.approx(bound.ber, rel=0.1)


def test_soft_8psk_reaches_the_bound_over_proakis_b():
    """An independent implementation measured 2.7e-4, where the bound is 2.1e-4."""
    rates = est_rates(Design("psk8"), snr_db=16, receivers="soft", frames=64)
    point = rates.curve("soft").points[0]
    assert point.ber == pytest.approx(2.7e-4, rel=0.3) and point.by_iteration[0] > 0.1
    assert rates.curve(BOUND).points[0].ber == pytest.approx(2.1e-4, rel=0.03)


@pytest.mark.slow
def test_compensation_removes_most_of_what_clipping_costs():
    rates = clipping_rates(
        Design("psm8"),
        ebn0_db=9,
        peak_db=2.5,
        receivers=("unclipped", "none", "soft", "optimal"),
        frames=30,
    )
    unclipped, none, soft, optimal = (curve.points[0].ber for curve in rates.curves)
    assert unclipped < optimal < none / 2 and soft < none / 2
    assert rates.facts["information"] < rates.facts["unclipped_information"]


def test_the_reference_link_is_within_the_union_bound_of_its_code():
    rates = hierarchical_rates(Design("qam64-butterfly"), snr_db=4.5, receivers="reference")
    distances = np.arange(5, 40)
    terms = (distances - 4) * 2.0 ** (distances - 5) * norm.sf(np.sqrt(distances * 10**0.45))
    assert 0.6 * terms.sum() < rates.curves[0].points[0].ber < 1.2 * terms.sum()


SYSTEMS = {
    "est": (est_rates, "psk8", {"snr_db": 15.5, "receivers": "soft"}),
    "clipping": (clipping_rates, "psm6", {"ebn0_db": 6, "ratio": 1.4, "receivers": "soft"}),
    "hierarchical": (
        hierarchical_rates,
        "qam64-butterfly",
        {"snr_db": 1.5, "receivers": "enhancement"},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_each_system_feels_the_word_lengths_of_the_integer_demapper(system):
    rates, name, options = SYSTEMS[system]

    def ber(engine, **formats):
        return (
            rates(Design(name, **formats), engine=engine, frames=24, **options)
            .curves[0]
            .points[0]
            .ber
        )

    exact = ber("float")
    assert ber("fixed") == pytest.approx(exact, rel=0.3)
    assert ber("fixed", y_bits=3) > 2 * exact


@pytest.mark.parametrize("name", ["qam64-mb5", "pi2-bpsk"])
@pytest.mark.parametrize(
    "use",
    [
        lambda modulation: est_rates(Design(modulation), snr_db=10),
        lambda modulation: clipping_rates(Design(modulation), snr_db=10, ratio=1),
        lambda modulation: hierarchical_rates(Design(modulation), snr_db=10),
        lambda modulation: layer_figures(modulation, snr_db=10),
        optimize,
    ],
)
def test_shaped_and_alternating_modulations_are_refused(use, name):
    with pytest.raises(softmap.SoftmapError, match=r"equally likely|the same points"):
        use(softmap.modulation(name))


class Coin:
    key, framing = "coin", Framing.of(1000, 500)

    def run(self, snr_db, frames):
        return [FrameErrors([500, np.random.default_rng(n).poisson(snr_db)]) for n in frames]


def test_a_point_ends_at_its_precision_whatever_the_number_of_workers():
    curves = [
        receiver_curve(
            "coin",
            Coin(),
            [0.5, 0.0],
            StoppingRule.to_precision(0.05, 5000),
            Runner(fresh=True, workers=workers),
        )
        for workers in (1, 3)
    ]
    assert curves[0] == curves[1] == pickle.loads(pickle.dumps(curves[0]))
    some, none = curves[0].points
    assert 700 <= some.frames <= 1100 and none.frames == 5000  # 1 / (0.5 * 0.05^2) = 800
    assert some.ber_interval[0] < 5e-4 < some.ber_interval[1] and some.by_iteration[0] == 0.5


def test_a_crossing_is_interpolated_in_the_logarithm_and_never_extrapolated():
    rates = {3: 0.0, 1: 1e-2, 2: 1e-4}
    curve = SystemCurve(
        "",
        tuple(replace(closed_form_point(s, r), by_iteration=(r**0.5, r)) for s, r in rates.items()),
    )
    assert curve.crossing(1e-3) == pytest.approx(1.5)
    assert curve.crossing(10**-1.25, iteration=1) == pytest.approx(1.25)
    assert curve.crossing(1e-5) is None and curve.crossing(0.1) is None
