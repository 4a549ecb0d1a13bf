import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.stats import norm, ttest_rel

import softmap
from softmap import Design
from softmap.analysis import reproduce
from softmap.analysis.ber.engine import FrameErrors, Framing, StoppingRule
from softmap.analysis.ber.thresholds import frame_thresholds
from softmap.analysis.papers import (
    _dsm,
    _hierarchical,
    _hierarchical_links,
    _pl_detection,
    _psm,
    _psm_links,
)
from softmap.analysis.papers._estimate import Bounded, Estimate, root
from softmap.analysis.papers._study import RARELY, Study, Sweep
from softmap.analysis.papers.claims import Findings, until_decided
from softmap.analysis.runner.jobs import Runner
from softmap.golden.modulations.modulation import label_bits
from softmap.link import parse_code

QUICK = Study(full=False, seed=0, scheduler=None, fresh=True)
# These are the misses of a quick run that docs/reproduce.md explains.
KNOWN_MISSES = (
    "dsm8 at 2 bits",
    "cdsm16 carries",
    "pruned psm16",
    "Gaussian detector, psm5",
    "18 harmonic means",
    "printed step sizes",
)


@pytest.mark.parametrize(
    ("measured", "verdicts"),
    [
        (1.04, [True, False, True]),
        (0.94, [False, True, False]),
        (Bounded(1.08, 1.04, 1.12), [True, False, True]),
        (Bounded(1.1, 1.06, 1.14), [False, False, True]),
        (Bounded(0.98, 0.95, 1.01), [True, False, False]),
        (Bounded(1.0, 0.9, 1.1), [False, False, False]),  # right, but too uncertain
        (math.nan, [False, False, False]),
        (None, [None, None, None]),
    ],
)
def test_verdicts(measured, verdicts):
    found = Findings("paper")
    found.near("near", "1.0", measured, widest=0.1)
    found.at_most("at most", "little", measured, 1)
    found.at_least("at least", "much", measured, 1)
    assert [claim.ok for claim in found.claims] == verdicts


@pytest.mark.parametrize(
    ("value", "margin", "scales"),
    [(1.0, 0.04, [1]), (1.5, 0.2, [1]), (1.0, 0.06, [1, 2]), (1.2, 0.2, [1, 2]), (1, 1, [1, 2, 4])],
)
def test_frames_are_added_only_while_a_claim_is_undecided(value, margin, scales):
    asked = []

    def measure(scale):
        asked.append(scale)
        return Estimate.mean(value + margin * 5 * np.tile([-1, 1], 50 * scale))

    until_decided(measure, "1.0", widest=0.1)
    assert asked == scales


def loss_verdicts(app, pl, maxlog):
    found = Findings("paper")
    for detector in ("pl", "maxlog"):
        _dsm.claim_loss(found, detector, {"app": app, "pl": pl, "maxlog": maxlog})
    return [claim.ok for claim in found.claims]


def cliffs(pl_loss, maxlog_loss, scatter=0.08, frames=32):
    """Thresholds with exactly these mean losses, whose frames scatter as those of dsm8 do."""
    normal = np.random.default_rng(0).standard_normal((3, frames))
    normal -= normal.mean(axis=1, keepdims=True)
    app = 9.5 + 0.2 * normal[0]
    return app, app + pl_loss + scatter * normal[1], app + maxlog_loss + scatter * normal[2]


def test_the_papers_own_losses_hold_and_fail_once_they_are_swapped():
    app, pl, maxlog = cliffs(0.37, 0.56)
    assert loss_verdicts(app, pl, maxlog) == [True, True]
    assert loss_verdicts(app, maxlog, pl) == [False, False]


@pytest.mark.parametrize("maxlog_loss", [0.37, 0.39, 0.425, 0.49])
def test_the_loss_of_maxlog_never_passes_as_that_of_pl(maxlog_loss):
    app, pl, maxlog = cliffs(0.27, maxlog_loss)
    assert loss_verdicts(app, maxlog, pl) == [False, False]


def test_a_loss_is_not_passed_by_measuring_it_badly():
    assert loss_verdicts(*cliffs(0.37, 0.56, scatter=0.05, frames=3)) == [False, False]
    assert loss_verdicts(*cliffs(0.27, 0.425)) == [False, False]  # both within 0.15 dB


def test_a_difference_of_the_same_frames_has_the_interval_of_a_paired_test():
    earlier = np.arange(12.0)
    later = earlier + np.tile([0.2, 0.3, 0.5], 4)
    ours = (Estimate.mean(later) - Estimate.mean(earlier)).bounded()
    assert ours[1:] == pytest.approx(ttest_rel(later, earlier).confidence_interval())
    assert ours.high - ours.low < 0.2 * np.ptp(Estimate.mean(later).bounded())


def test_the_interval_of_a_gap_between_curves_holds_the_truth_19_times_in_20():
    rng = np.random.default_rng(0)

    def gap():
        """Two curves 0.2 dB apart, of a decade a dB, whose frames fail together and in bursts."""
        luck, burst = rng.uniform(size=3000), rng.geometric(0.5, 3000) / 2

        def excess(snr, shift, frames):
            errors = burst * (luck < 0.05 * 10 ** (shift - snr))
            return Estimate.mean(errors[:frames]).log() - math.log(0.03)

        first, second = (root(0, excess(0, s, 1500), 0.5, excess(0.5, s, 3000)) for s in (0, 0.2))
        return (second - first).bounded()

    held = [result.low <= 0.2 <= result.high for result in (gap() for _ in range(600))]
    assert 0.93 < np.mean(held) < 0.98


@dataclass(frozen=True)
class Line:
    """A link whose BER falls by a decade a dB, and drops to zero below `least`."""

    least: float = 0.0
    key, framing = "line", Framing.of(10**12, 1)

    def run(self, snr_db, frames):
        ber = 10.0**-snr_db
        return [FrameErrors([round(1e12 * ber * (ber > self.least))]) for _ in frames]


@pytest.mark.parametrize(("least", "start"), [(0, 0), (0, 0.2), (0, 9), (2e-5, 0)])
def test_a_curve_is_followed_to_its_crossing_from_either_side(least, start):
    sweep = Sweep(QUICK, "line", Line(least))
    crossing = sweep.crossing(5e-5, start, 2, StoppingRule(frames=2))
    assert crossing.value == pytest.approx(-math.log10(5e-5), abs=1e-3)


def test_a_curve_that_drops_out_of_sight_has_no_crossing():
    sweep = Sweep(QUICK, "line", Line(1e-3))
    assert math.isnan(sweep.crossing(5e-5, 0, 2, StoppingRule(frames=2)).value)


def test_a_receiver_works_only_if_no_frame_says_otherwise():
    class OneStuck(Line):
        def run(self, snr_db, frames):
            return [FrameErrors([10**11 * (n == 7)]) for n in frames]

    assert Sweep(QUICK, "", Line()).share_above(1e-3, 4).high < RARELY
    assert Sweep(QUICK, "", OneStuck()).share_above(1e-3, 4).high > RARELY


@pytest.mark.parametrize("guess", [3.0, 9.5, 11.0])
def test_each_frames_threshold_is_found_from_any_guess(guess):
    class Steps(Line):
        def run(self, snr_db, frames):
            return [FrameErrors([10**11 * (snr_db < [9.42, 9.77, 1e9][n])]) for n in frames]

    found = frame_thresholds(Steps(), [guess] * 3, Runner(fresh=True))
    np.testing.assert_allclose(found, [9.45, 9.75, math.nan])


def test_the_union_bound_is_the_error_rate_of_the_decoder_at_1e_6():
    """Each 32 steps of a word of zeros are pushed halfway to an error event, and weighted down."""
    short, rng, snr = parse_code("conv:5,7", 30), np.random.default_rng(0), 10**0.67
    words = (short.encode(np.pad(label_bits([n], 9)[0], (11, 10))) for n in range(512) if n & 16)
    events = np.array([word for word in words if word.sum() <= 8], float)
    weights = events.sum(axis=1)
    shares = norm.sf(np.sqrt(weights * snr))
    shares /= shares.sum()
    noise = rng.normal(0, snr**-0.5, (30_000, 64)) - rng.choice(events, 30_000, p=shares)
    odds = np.exp(-snr * (noise @ events.T + weights / 2)) @ shares
    llrs = np.pad(2 * snr * (1 + noise.ravel()), (0, 4))
    decided = parse_code("conv:5,7", noise.size // 2).decode(llrs)[1]
    ber = np.mean((decided[15::32] < 0) / odds)
    assert _hierarchical_links.union_bound(6.7) == pytest.approx(ber, rel=0.05)


def test_with_all_other_bits_known_a_superposition_is_bpsk():
    ebn0 = norm.isf(1e-5) ** 2 / 2
    ours = _psm_links.ideal_snr_db(softmap.modulation("psm6"), 3, 1e-5)
    assert ours == pytest.approx(10 * math.log10(ebn0 * 6 / 3), abs=1e-3)


@pytest.mark.parametrize(
    ("part", "claims", "remarks"),
    [
        (lambda found: _pl_detection._diagrams(QUICK, found), [True] * 3, 2),
        (_pl_detection._information, [False], 0),
        (_pl_detection._operations, [], 4),
        (_psm._information, [True] * 4, 0),
    ],
)
def test_the_verdicts_that_need_no_simulation(part, claims, remarks):
    found = Findings("paper")
    part(found)
    assert [claim.ok for claim in found.claims] == claims
    assert [remark.ok for remark in found.remarks] == [None] * remarks


def test_corrected_inputs_give_the_printed_tables_but_only_as_remarks():
    found = Findings("paper")
    _psm._pruning(found)
    _hierarchical._harmonic_means(found)
    assert [claim.ok for claim in found.claims] == [*[True] * 5, False, False, True, True]
    tree, means, butterfly = (remark.measured for remark in found.remarks)
    assert (tree, round(butterfly, 3)) == ("6269 / 1364", 0.689) and means < 5e-5


@pytest.mark.slow
def test_a_spread_interleaver_lowers_the_floor_of_a_repetition_code():
    random = QUICK.coded(Design("psm8"), "rep2", 1000, 20)
    spread = replace(random, interleaver="spread")
    rule = StoppingRule(frames=8000)
    floors = [Sweep(QUICK, "", link).ber(17, rule).bounded() for link in (random, spread)]
    assert floors[1].high < floors[0].low / 2


@pytest.mark.slow
def test_a_quick_run_misses_only_what_the_docs_say(tmp_path):
    result = reproduce()
    misses = [claim.claim for claim in result.claims if not claim.ok]
    assert [sum(known in miss for miss in misses) for known in KNOWN_MISSES] == [1] * len(misses)
    names = [claim.claim for claim in (*result.claims, *result.needs_full)]
    assert len(set(names)) == len(names)
    result.save(tmp_path)
    assert json.loads((tmp_path / "claims.json").read_text()) == result.to_dict()
    assert len(list(tmp_path.glob("*.png"))) == len(result.figures) > 10
