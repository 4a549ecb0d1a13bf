"""The release's commands, flags and JSON keys."""

from json import loads

import pytest

from . import probes

FLAGS = loads((probes.STORED / "flags.json").read_text())
MARKS = {
    "verify": pytest.mark.icarus,
    **dict.fromkeys(("synth", "build", "reproduce", "exit-code"), pytest.mark.slow),
}
# Legal as a flag's value, which `--help` leaves unread, and refused anywhere else.
VALUE = "--not-a-flag"


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command, cli):
    flags = FLAGS[command]
    words = [word for flag in flags["valued"] for word in (flag, VALUE)]
    # A switch that took a value would swallow the flag after it, and leave that one's value bare.
    words += [word for flag in flags["switches"] for word in (flag, *words[:2])]
    outcome = cli(command, *words, "--help")
    assert outcome.status == 0 and "Usage" in outcome.out, outcome.err
    assert cli(command, VALUE, "--help").status == 2


def test_version(cli):
    outcome = cli("--version")
    assert outcome.status == 0 and outcome.out.startswith("softmap ")


@pytest.mark.parametrize("run", [pytest.param(r, marks=MARKS.get(r, ())) for r in probes.RUNS])
def test_arguments_and_json_keys(run, cli, released, scratch):
    outcome = cli(*probes.arguments(run))
    # The release misses one of that paper's claims.
    assert outcome.status in ((0, 1) if run == "reproduce" else (0,)), outcome.err
    assert probes.broken(released("keys")[run], probes.shape(outcome.json)) == []


def test_reproduce_takes_several_papers(cli):
    cli("reproduce", "psm", "maxlog").assert_refused("max-log")
