"""Each proof holds for the real thing, and fails on a broken variant of it."""

import inspect
import re

import pytest

from softmap import Design
from softmap.hdl import stream
from softmap.sim._cell_proof import cell_problem, cells_of
from softmap.sim._formal import solve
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
        ("StallingStream", "pipeline.i_ready & running", "pipeline.i_ready"),  # loses a beat
        (
            "StallingStream",
            "self.spare.eq(self.o.payload)",
            "self.spare.eq(pipeline.o)",
        ),  # unsteady
        ("StallingStream", "EnableInserter(running)(pipeline)", "pipeline"),  # overruns
        ("CreditStream", "init=depth - 2", "init=depth"),  # overflows
        ("CreditStream", "Mux(pop, _next(tail", "Mux(pop & self.o.ready, _next(tail"),  # repeats
        ("CreditStream", "read.addr.eq(tail)", "read.addr.eq(tail ^ 1)"),  # reorders
        ("CreditStream", "read.en.eq(pop)", "read.en.eq(1)"),  # unsteady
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
    [(r" \+ ", " - "), (r" \^ ", " | "), (r"(TABLE_0 = \d+'h\w+)", r"\1 ^ 1")],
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
