"""Each proof holds for the real thing, and fails on a broken variant of it."""

import inspect
import re

import pytest

from softmap import Design
from softmap.hdl import gearbox, stream
from softmap.sim._cell_proof import cell_problem, cells_of
from softmap.sim._formal import solve
from softmap.sim._gearbox_proof import packer_problem, unpacker_problem
from softmap.sim._stream_proof import stream_problem


def holds(kind, latency, fold):
    proven, trace = solve({"top.il": stream_problem(kind, 18, latency, fold)})
    assert proven or trace.exists()
    return proven


@pytest.mark.parametrize("kind", [stream.StallingStream, stream.CreditStream])
@pytest.mark.parametrize(("latency", "fold"), [(4, 1), (7, 3)])
def test_the_wrappers(kind, latency, fold):
    assert holds(kind, latency, fold)


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [
        ("StallingStream", "self.advance & self.timing", "self.timing"),  # loses a beat
        ("StallingStream", "(spare, offer.wires[name])", "(spare, wire)"),  # unsteady
        ("StallingStream", "fold, self.advance)", "fold, None)"),  # overruns
        ("CreditStream", "reset=depth - 2", "reset=depth"),  # overflows
        ("CreditStream", "self.depth), pop)", "self.depth), pop & sink_ready)"),  # repeats
        ("CreditStream", "tail, pop)", "tail ^ 1, pop)"),  # reorders
        ("CreditStream", "tail, pop)", "tail)"),  # unsteady
    ],
)
def test_broken_wrappers(kind, right, wrong):
    source, variant = inspect.getsource(stream), dict(vars(stream))
    assert right in source
    exec(source.replace(right, wrong), variant)
    assert not holds(variant[kind], 4, 1)


@pytest.fixture(scope="module")
def cells():
    return cell_problem(
        cells_of(Design("dsm2", llr_bits=5, llr_frac=2, y_bits=4, multipliers="dsp"))
    )


def test_the_cells(cells):
    assert solve(cells)[0]


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (r" \+ (?=a\d)", " - "),
        (r" \^ (?={)", " | "),
        (r"(max_star_table\w* = \d+'d\d+)", r"\1 ^ 1"),
    ],
    ids=["sum", "magnitude", "table"],
)
def test_broken_cells(cells, right, wrong):
    text, count = re.subn(right, wrong, cells["cells.v"], count=1)
    assert count and not solve(cells | {"cells.v": text})[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ("dsm8",),
        ("dsm8", "--detector", "pl", "--fold", 8),
        ("qam64", "--detector", "maxlog", "--no-priors"),
    ],
    ids=str,
)
def test_whole_designs(cli, arguments):
    done = cli("verify", *arguments, "--formal")
    assert done.status == 0 and done.out.count("proven") == 2, done


GEARBOXES = {"Packer": packer_problem, "Unpacker": unpacker_problem}
MIXED = gearbox.Gearing(1, 2, (1, 3))


@pytest.mark.parametrize("problem", GEARBOXES.values())
@pytest.mark.parametrize(
    "gearing",
    [
        MIXED,
        *(
            pytest.param(gearbox.Gearing(*shape), marks=pytest.mark.slow)
            for shape in ((8, 8, (2, 4, 6, 8)), (3, 1, (3,)), (3, 4, (4,)), (2, 3, (1, 2, 5)))
        ),
    ],
    ids=str,
)
def test_the_gearboxes(problem, gearing):
    assert solve({"top.il": problem(gearing)})[0]


SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [
        ("Packer", "self.queue[k + n] if", "self.queue[k] if"),  # repeats
        pytest.param("Packer", "at_most(2 * n - 1)", "at_most(2 * n)", marks=SLOW),  # overwrites
        pytest.param("Packer", "Mux(last, 0, Mux(end", "Mux(0, 0, Mux(end", marks=SLOW),  # a gap
        pytest.param("Packer", "count >= k + 1", "count >= k", marks=SLOW),  # keeps too much
        ("Unpacker", "k & ~padding", "k"),  # the next frame's priors in place of zeros
        pytest.param("Unpacker", "room - n + 1", "room - n + 2", marks=SLOW),  # overflows
        pytest.param("Unpacker", "dropping | ends & ~padding", "dropping", marks=SLOW),  # drifts
        pytest.param("Unpacker", "count >= size", "count + 1 >= size", marks=SLOW),  # too soon
    ],
)
def test_broken_gearboxes(kind, right, wrong):
    source, variant = inspect.getsource(gearbox), dict(vars(gearbox))
    assert right in source
    exec(source.replace(right, wrong), variant)
    assert not solve({"top.il": GEARBOXES[kind](MIXED, variant[kind])})[0]
