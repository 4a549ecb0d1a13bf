import csv
import itertools
import json
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from softmap import Design, Modulation
from softmap.analysis import error_rates, exit_chart, explore
from softmap.analysis.exit.transfer import ExitStimulus
from softmap.analysis.exploration._cases import Case
from softmap.analysis.exploration._exit_budget import ExitBudget
from softmap.analysis.runner.jobs import Runner

QUICK = {"points": 5, "symbols": 2000}
PINNED = {"detector": "app", "metric_bits": 32, "prior_bits": 6, "prior_frac": 2, "llr_frac": 3}


@pytest.fixture(scope="module", autouse=True)
def empty_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOFTMAP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="module")
def result():
    named = Modulation.from_points([3, 1, -3, -1], name="<script>$x$")
    return explore(Design(named, snr_db=5), max_loss_db=0.1, **QUICK)


def budget_for(design):
    stimulus = ExitStimulus(design.modulation, design.snr_db, **QUICK)
    return ExitBudget(design, [Case(0, design.snr_db, None)], stimulus, Runner(), 1, 0.01)


@pytest.mark.slow
def test_the_search_comes_near_the_best_of_all_designs():
    ranges = {"y_bits": (5, 6, 7), "y_frac": (3, 4), "llr_bits": (6, 7)}
    ranges |= {"metric_frac": (2, 3, 4), "table_bits": (0, 3, 4, 5)}
    design = Design("dsm4", **PINNED)
    found = explore(design, max_loss_db=0.2, bounds=PINNED | ranges, **QUICK)
    every = [dict(zip(ranges, v, strict=True)) for v in itertools.product(*ranges.values())]
    measured = budget_for(design).measure([design.replace(**c) for c in every])
    least = min(c.area for c in measured if c.loss <= 0.2)
    assert min(c.area for c in found.designs if c.loss <= 0.2) <= 1.02 * least
    assert {c.design for c in found.designs} <= {c.design for c in measured}


def test_the_winner_holds_with_other_random_numbers(result):
    (curve,) = exit_chart(result.best.design, engine="fixed", points=11, seed=99).curves
    assert 0.03 < curve.loss_db.worst <= 0.1
    assert result.best.loss not in [c.loss for c in result.designs]


def test_nothing_beats_the_front_and_it_beats_all_else(result):
    for point in result.front:
        assert not any(c.area < point.area and c.loss < point.loss for c in result.designs)
    for c in result.designs:
        assert any(point.area <= c.area and point.loss <= c.loss for point in result.front)


def test_a_lucky_design_is_not_confirmed(result):
    lucky = replace(result.front[0], loss=0.0)
    budget = budget_for(lucky.design)
    assert not budget.confirm([lucky], 0.1)[1]
    winner, holds = budget.confirm([lucky, result.front[-1]], 0.1)
    assert holds and winner.area > lucky.area


def test_files_agree_and_the_report_stands_alone(result, tmp_path):
    folder = tmp_path / "für später"
    result.write(folder)
    assert Design.load(folder / "best.toml") == result.best.design
    summary = json.loads((folder / "designs.json").read_text())
    rows = list(csv.DictReader((folder / "designs.csv").read_text().splitlines()))
    assert summary["format"] == 1
    assert [int(row["lut4"]) for row in rows] == [d["lut4"] for d in summary["designs"]]
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed((folder / "report.html").read_text(encoding="utf-8"))
    names = [tag for tag, _ in tags]
    assert names.count("img") == 4 and "script" not in names
    assert all(a.get("src", a.get("href", "data:")).startswith("data:") for _, a in tags)


@pytest.mark.slow
def test_with_a_code_the_budget_is_on_the_threshold():
    bounds = PINNED | {"llr_bits": 7, "metric_frac": 3, "table_bits": 4}
    found = explore(Design("qam16"), max_loss_db=0.2, bounds=bounds, code="conv:5,7", **QUICK)
    assert found.best.loss == found.best.loss_db.threshold <= 0.2
    assert found.front[0].loss > 0.2


@pytest.mark.slow
def test_synthesis_replaces_the_estimates_on_the_front():
    from softmap.boards import synthesise

    design = Design("qam16", priors=False)
    found = explore(design, max_loss_db=0.1, bounds={"detector": "maxlog"}, synth=3, **QUICK)
    assert all(c.synthesised for c in found.front)
    assert found.best.lut4 == synthesise(found.best.design, route=False).lut4


@pytest.mark.slow
def test_the_budget_holds_at_the_worst_of_all_modes_and_snrs():
    design = Design("qpsk+qam16", priors=False)
    options = {"max_loss_db": 0.1, "bounds": {"detector": "maxlog"}, "max_designs": 30, **QUICK}
    found = explore(design, mode="all", snr_db=[8, 14], **options)
    points = found.operating_points
    assert [(p.mode, p.snr_db) for p in points] == [(0, 2), (0, 8), (1, 8), (1, 14)]
    assert found.best.loss == max(p.loss for p in points)

    def worst(winner):
        charts = (
            exit_chart(winner, engine="fixed", mode=p.mode, snr_db=p.snr_db, points=2, seed=9)
            for p in points
        )
        return max(chart.curves[0].loss_db.worst for chart in charts)

    assert worst(found.best.design) <= 0.1 < worst(explore(design, snr_db=2, **options).best.design)


@pytest.mark.slow
def test_the_grid_of_a_pl_core_is_searched_with_its_table_at_the_modes_snr():
    design = Design("psk8+qam16", priors=False)
    bounds = {"detector": "pl", "y_bits": 7, "y_frac": 5, "llr_bits": 7, "llr_frac": 2}
    found = explore(design, max_loss_db=0.1, snr_db=5, bounds=bounds, max_designs=8, **QUICK)
    assert len({c.design.grid_cells for c in found.designs}) > 2
    assert len({c.design.entry_bits for c in found.designs}) > 2
    assert found.nearest.design.table_snr_db[0] == 5


@pytest.mark.slow
def test_the_winner_for_minsum_holds_in_an_independent_simulation(tmp_path):
    design, link = Design("qam16", priors=False), {"code": "nr:2000,3000", "decoder": "minsum:5"}
    found = explore(design, max_loss_db=0.15, target_fer=0.1, max_designs=60, **link)
    (point,), best = found.operating_points, found.best
    assert best.design.llr_bits <= 5 and point.loss + point.margin_db <= 0.15

    def fer(design, snr_db, **options):
        options = link | options
        return error_rates(design, snr_db=snr_db, frames=3000, seed=7, **options).points[0].fer

    scaled = f"minsum:5,scale={point.reference_scale}"
    assert fer(design, point.snr_db, decoder=scaled) == pytest.approx(0.1, rel=0.35)
    assert fer(best.design, point.snr_db + 0.17, engine="fixed") < 0.1
    assert fer(best.design.replace(llr_frac=4), point.snr_db + 0.17, engine="fixed") > 0.1
    found.write(tmp_path)
    assert "Waterfalls" in (tmp_path / "report.html").read_text(encoding="utf-8")
