import json
import math

import pytest

from softmap.analysis import reproduce
from softmap.analysis.ber.points import closed_form_point
from softmap.analysis.ber.systems import SystemCurve
from softmap.analysis.papers import _hierarchical, _pl_detection, _psm
from softmap.analysis.papers._study import Study, followed, reaches
from softmap.analysis.papers.claims import Findings

QUICK = Study(full=False, seed=0, scheduler=None, fresh=False)
KNOWN_MISSES = ("printed step sizes", "PSK in fading")


@pytest.mark.parametrize(
    ("measured", "verdicts"),
    [
        (1.05, [True, False, True]),
        (0.5, [False, True, False]),
        (math.nan, [False, False, False]),
        (None, [None, None, None]),
    ],
)
def test_verdicts(measured, verdicts):
    found = Findings("paper")
    found.near("near", 1, measured, 0.1)
    found.at_most("at most", "little", measured, 1)
    found.at_least("at least", "much", measured, 1)
    assert [claim.ok for claim in found.claims] == verdicts


@pytest.mark.parametrize(("least", "last"), [(0, 6), (2e-5, 4.5)])
def test_a_curve_is_followed_until_it_encloses_the_target(least, last):
    def measure(snr):
        ber = 10.0**-snr * (10.0**-snr > least)
        return SystemCurve("line", (closed_form_point(snr, ber),))

    curve = followed(measure, 0, 2, 5e-5)
    assert max(point.snr_db for point in curve.points if point.ber) == last
    assert reaches(curve, 5e-5) == pytest.approx(4.301, abs=1e-3)


@pytest.mark.parametrize(
    "part",
    [
        lambda found: _pl_detection._diagrams(QUICK, found),
        _pl_detection._information,
        _pl_detection._operations,
        _psm._information,
        _psm._pruning,
        _hierarchical._harmonic_means,
    ],
)
def test_the_claims_that_need_no_simulation_hold(part):
    found = Findings("paper")
    part(found)
    assert found.claims and all(claim.ok for claim in found.claims), found.claims


@pytest.mark.slow
def test_a_quick_run_misses_only_what_the_docs_say(tmp_path, monkeypatch):
    monkeypatch.setenv("SOFTMAP_CACHE", str(tmp_path / "cache"))
    result = reproduce()
    misses = [claim.claim for claim in result.claims if not claim.ok]
    assert all(any(known in miss for known in KNOWN_MISSES) for miss in misses), misses
    result.save(tmp_path)
    assert json.loads((tmp_path / "claims.json").read_text()) == result.to_dict()
    assert len(list(tmp_path.glob("*.png"))) == len(result.figures) > 10
