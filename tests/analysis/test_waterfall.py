import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import ndtri

from softmap.analysis.ber.engine import Framing, Tally
from softmap.analysis.ber.waterfall import Waterfall

SPREAD_DB, TARGET = 0.12, 0.02


@dataclass(frozen=True)
class KnownLink:
    """Each frame has a normal threshold: a part that all links share, and a part of their own."""

    seed: int
    shift_db: float = 0.0
    own_db: float = 0.0
    framing = Framing(14_400, 1, 2000, 1)

    def failed(self, snr_db, frames):
        shared, own = np.random.default_rng(self.seed).normal(size=(2, frames))
        return 5 + self.shift_db + SPREAD_DB * shared + self.own_db * own > snr_db


@pytest.fixture(autouse=True)
def without_the_engine(monkeypatch):
    """Fill the tallies directly, which is far quicker than through stored jobs."""

    def simulate(links, rule, runner, what):
        ((snr, link),) = links.items()
        errors = link.failed(snr, rule.frames).astype(int)
        return {snr: Tally(errors, [1.0] * len(errors), len(errors), [], [[errors.sum()]])}

    monkeypatch.setattr("softmap.analysis.ber.waterfall.simulate", simulate)


def crossing(link):
    return Waterfall(link, None, TARGET, 40).crossing(5.3)


def test_the_interval_of_a_shift_covers_the_truth_and_gains_from_pairing():
    truth = 0.08 - ndtri(TARGET) * (math.hypot(SPREAD_DB, 0.02) - SPREAD_DB)
    shifts, margins = np.transpose(
        [crossing(KnownLink(n, 0.08, 0.02)).shift_from(crossing(KnownLink(n))) for n in range(100)]
    )
    assert np.mean(abs(shifts - truth) <= margins) >= 0.88
    assert margins.mean() < 1.5 * 1.96 * shifts.std()
    apart = crossing(KnownLink(1, 0.08, 0.02)).shift_from(crossing(KnownLink(2)))[1]
    assert margins.mean() < 0.75 * apart


def test_the_crossing_is_the_quantile_and_the_points_reach_the_top():
    waterfall = Waterfall(KnownLink(0), None, TARGET, 400)
    assert waterfall.crossing(4).snr_db == pytest.approx(5 - ndtri(TARGET) * SPREAD_DB, abs=0.01)
    rates = [point.fer for point in waterfall.points()]
    assert rates == sorted(rates, reverse=True) and rates[0] > 0.5 > TARGET > rates[-1]


def test_a_link_that_never_gets_there_has_an_infinite_shift():
    assert crossing(KnownLink(0, 1000)).shift_from(crossing(KnownLink(0))) == (math.inf, 0)
