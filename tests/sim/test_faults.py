"""Test the tests: seeded faults in emitted Verilog, which the regression must catch."""

import random
import re
from collections import Counter

import pytest

from softmap import Design, SoftmapError
from softmap.fixedpoint import IntegerModel
from softmap.fixedpoint.stimulus import stimulus
from softmap.hdl.verilog import verilog
from softmap.sim import _cocotb
from softmap.sim.bulk import BulkSimulator
from softmap.sim.regression import run_regression

DESIGNS = [
    Design("dsm3", user_bits=2),
    Design("dsm3", detector="pl", multipliers="dsp"),
    Design("dsm6", detector="maxlog"),  # large enough for the credit wrapper
    Design("dsm4", fold=4, stage_depth=3, multipliers="dsp"),
    Design("dsm8", detector="pl", priors=False),
    Design("dsm8", direct_lut=True, snr_db=9),
    Design("qam16", multipliers="dsp"),
    Design("qam64", detector="maxlog", priors=False),
    Design("bpsk+psk8"),
    Design("psm3", detector="gaussian", fold=3),
    Design("qpsk+qam16+qam64", detector="maxlog", priors=False),
    Design("bpsk+qam16"),
    Design("qam64", detector="maxlog", priors=False, matched=True),
    Design("psk8", detector="pl"),
    Design("qam64", detector="pl"),
    Design("qpsk+psk8", detector="pl", loadable=True),
    Design("pi2-bpsk+qam16", detector="maxlog", priors=False),
    Design("bpsk+qpsk", posterior=True, llrs_per_beat=3, llr_coding="sign-magnitude"),
    Design("psk8", block="mapper"),
    Design("dsm4", block="soft-mapper"),
]
FRAME_DESIGNS = [
    Design("qpsk", block="decoder", code="rsc:7,5:11,10", info_bits=21, window=8),
    Design("dsm3", block="transmitter", code="ircc", info_bits=90),
    Design("dsm2", block="receiver", code="conv:5,7", info_bits=21, window=8, iterations=4),
    Design("dsm3", block="receiver", code="rep3", info_bits=20, iterations=4),
]
SWAPS = {"+": "-", "-": "+", "&": "|", "|": "&", "^": "|", "*": "+"}


def flip_table_bit(match, rng):
    width = int(match[2])
    word = int(match[4], 16 if match[3] == "h" else 10) * (-1 if match[1].endswith("-") else 1)
    return f"{match[1].rstrip('-')}{width}'d{word % (1 << width) ^ 1 << rng.randrange(width)};"


def drop_register(match, rng):
    """The register is taken out of its block, which goes on after it."""
    head = re.findall(r"always @\(posedge aclk\).*begin", match.string[: match.start()])[-1]
    return f"end always @* {match[1]} = {match[2]} {head}"


def drop_term(match, rng):
    return match[rng.choice([1, 2])]


NAME = r"advance|credit|phase|valid|fifo_pop|._axis_t(?:valid|ready)|\w+_(?:valid|ready)|pass_clear"
FLAG = rf"~?(?:{NAME}|decoder_(?:running|tick|draining))(?:\[\d+\])?"
# Kind: where it goes, and what takes that place.
FAULTS = {
    "table bit": (r"((?:_table\w*|_r[oa]m\[\d+\]) = -?)(\d+)'s?([bdh])(\w+);", flip_table_bit),
    "operator": (r"(?<=[\w\])}]) ([-+&|^*]) ", lambda match, rng: f" {SWAPS[match[1]]} "),
    "dropped register": (r"(?<=  )(\w+_s\d+) <= ([^;]+;)", drop_register),
    "handshake term": (rf"(?<![\w~])({FLAG}) [&|] ({FLAG})(?!\w)", drop_term),
}


def mutants(design, kind, count):
    """Up to `count` variants of the design's Verilog, each with one fault, and its new line."""
    pattern, replace = FAULTS[kind]
    text, rng = re.sub(r"//.*", "", verilog(design)), random.Random(f"{design.name} {kind}")
    places = list(re.finditer(pattern, text))
    for match in rng.sample(places, min(count, len(places))):
        head, tail = text[: match.start()] + replace(match, rng), text[match.end() :]
        yield (head + tail).encode(), head.rsplit("\n", 1)[1] + tail.split("\n", 1)[0]


def changes_behaviour(design, source, kind):
    """A far longer look at a fault that the regression let pass, with other random numbers."""
    if design.code:
        return not run_regression(
            design, [source], simulator="icarus", seed=1, inner_signals=False
        ).passed
    if kind == "handshake term" or design.loadable or design.llrs_per_beat:
        return not run_regression(
            design, [source], beats=100_000, seed=1, inner_signals=False
        ).passed
    codes = stimulus(design, 1_000_000, 1)
    try:
        return (
            BulkSimulator(design, source=source).run(codes) != IntegerModel(design).run(codes)
        ).any()
    except SoftmapError:
        return True


@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.icarus
def test_one_fault_of_each_kind_is_caught(kind):
    design = Design("dsm2", multipliers="dsp")
    ((source, line),) = mutants(design, kind, 1)
    verdict = run_regression(design, [source], simulator="icarus", beats=500, inner_signals=False)
    assert not verdict.passed and "compile" not in verdict.report, line


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize("design", DESIGNS + FRAME_DESIGNS, ids=repr)
def test_the_cores_pass_without_a_fault(design):
    assert run_regression(design, [verilog(design).encode()], simulator="icarus", beats=300).passed


@pytest.mark.slow
@pytest.mark.icarus
@pytest.mark.parametrize(
    ("designs", "each", "beats"),
    [(DESIGNS, 3, 10_000), (FRAME_DESIGNS, 9, 1000)],
    ids=["beats", "frames"],
)
def test_at_least_98_in_100_faults_are_caught(designs, each, beats, monkeypatch):
    monkeypatch.setattr(_cocotb, "_PATIENCE_S", 30)
    tally = Counter()
    for design in designs:
        for kind in FAULTS:
            for source, line in mutants(design, kind, each):
                verdict = run_regression(
                    design, [source], simulator="icarus", beats=beats, inner_signals=False
                )
                assert "compile" not in verdict.report, line
                fate = "caught"
                if verdict.passed:
                    fate = "MISSED" if changes_behaviour(design, source, kind) else "harmless"
                    print(fate, design, kind, line.strip()[:100], flush=True)
                tally[fate] += 1
    print(dict(tally))
    harmful = tally["caught"] + tally["MISSED"]
    assert harmful >= 100 and tally["caught"] >= 0.98 * harmful
