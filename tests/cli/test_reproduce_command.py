import csv
import json

import pytest

from softmap.analysis.papers import _est, _hierarchical_links, _psm


@pytest.fixture
def without_error_rates(monkeypatch):
    def skipped(run, found):
        found.near("costly", "1", 1.0 if run.full else None)
        found.remark("far off", 1, 99.0, "It is only shown.")

    monkeypatch.setattr(_hierarchical_links, "study", skipped)
    monkeypatch.setattr(_est, "study", skipped)


@pytest.mark.slow
def test_a_miss_stays_in_the_table_and_fails_the_run(cli, tmp_path, without_error_rates):
    folder = tmp_path / "résultats 1"
    outcome = cli("reproduce", "hierarchical", "-o", folder)
    assert outcome.status == 1
    table, steps = (line for line in outcome.out.splitlines() if "MISS" in line)
    assert "18 harmonic means" in table and "printed step sizes" in steps
    assert "2 of 4 claims hold; 1 more need --full" in outcome.out
    saved = json.loads((folder / "claims.json").read_text())
    assert saved["format"] == 1 and [c["claim"] for c in saved["needs_full"]] == ["costly"]
    assert any("fitted step sizes" in remark["claim"] for remark in saved["remarks"])
    assert "| 2.847 | 2.847 |" in (folder / "claims.md").read_text()
    with (folder / "hierarchical-table2.csv").open() as table:
        assert len(list(csv.DictReader(table))) == 64
    assert (folder / "hierarchical-butterfly.png").read_bytes().startswith(b"\x89PNG")


def test_a_full_run_leaves_no_claim_waiting(cli, without_error_rates):
    outcome = cli("reproduce", "EST", "--full", "--json")
    (claim,) = outcome.json["claims"]
    assert outcome.status == 0 and not outcome.json["needs_full"]
    assert (claim["claim"], claim["paper"], claim["measured"], claim["ok"]) == (
        "costly",
        1,
        1,
        True,
    )


def test_a_remark_is_shown_and_neither_counts_nor_fails(cli, without_error_rates):
    outcome = cli("reproduce", "est", "--full")
    assert outcome.status == 0 and "1 of 1 claims hold" in outcome.out
    assert "far off" in outcome.out and "(1) It is only shown." in outcome.out


def test_a_claim_that_two_papers_make_counts_once(cli, without_error_rates, monkeypatch):
    monkeypatch.setattr(_psm, "study", _est.study)
    result = cli("reproduce", "est", "psm", "--full", "--json").json
    assert [(claim["source"], claim["claim"]) for claim in result["claims"]] == [("est", "costly")]
    assert (result["remarks"][-1]["claim"], result["remarks"][-1]["ok"]) == ("costly", None)


def test_bad_arguments_are_refused_before_any_work(cli, tmp_path):
    cli("reproduce", "psm", "maxlog").assert_refused("did you mean 'max-log'")
    (tmp_path / "file").touch()
    cli("reproduce", "-o", tmp_path / "file").assert_refused("not a folder")
