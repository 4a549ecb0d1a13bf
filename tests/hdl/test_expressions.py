"""Random Amaranth expressions: their printed text under Icarus, against Amaranth's simulator."""

import random
import subprocess

import pytest
from amaranth.hdl import Cat, Const, Mux, Shape, Signal
from amaranth.sim import Simulator

from softmap.hdl.circuit import Circuit
from softmap.hdl.verilog import convert

COMPARISONS = ["__eq__", "__ne__", "__lt__", "__ge__"]


def wiring(rng, inputs, depth):
    """An expression without arithmetic, of which any bits can be printed."""
    if not depth:
        return rng.choice(inputs) if rng.random() < 0.8 else Const(rng.randrange(-9, 10))
    a, b = (wiring(rng, inputs, rng.randrange(depth)) for _ in range(2))
    start = rng.randrange(len(a))
    return rng.choice(
        [
            lambda: ~a,
            lambda: a & b,
            lambda: a | b,
            lambda: a ^ b,
            lambda: a[start : rng.randint(start + 1, len(a))],
            lambda: Cat(a, b),
            lambda: a[start].replicate(3),
            lambda: a.as_signed(),
            lambda: a.as_unsigned(),
            lambda: rng.choice([a.any, a.all])(),
            lambda: Mux(rng.choice(inputs)[0], a, b),
            lambda: Mux(~b[0], a, b),
            lambda: getattr(a, rng.choice(COMPARISONS))(b),
            lambda: getattr(a + b, rng.choice(COMPARISONS))(b),
        ]
    )()


def expression(rng, inputs):
    a, b = (wiring(rng, inputs, rng.randrange(4)) for _ in range(2))
    return rng.choice([a, a + b, a - b, a * b, 0 - a, Mux(b[0], a - b, b), a + b - a * b])


@pytest.mark.icarus
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 9))]
)
def test_the_text_means_what_amaranth_means(seed, tmp_path):
    rng, circuit = random.Random(seed), Circuit()
    section = circuit.section("Expressions.")
    inputs = [Signal(Shape(width, signed)) for width in (1, 3, 4, 7) for signed in (False, True)]
    for n, signal in enumerate(inputs):
        circuit.port(f"x{n}", signal, is_input=True)
    outputs = []
    for n in range(400):
        source = expression(rng, inputs)
        shape = Shape(max(len(source) + rng.choice([-2, -1, 0, 0, 1, 3]), 1), rng.random() < 0.5)
        outputs.append(section.declare(f"y{n}", shape))
        section.drive(outputs[-1], source)
    trials = [[rng.getrandbits(len(x)) for x in inputs] for _ in range(24)]
    expected = []

    async def evaluate(context):
        for trial in trials:
            context.set(Cat(inputs), Cat(map(Const, trial, map(len, inputs))))
            expected.append([context.get(y) % (1 << len(y)) for y in outputs])

    simulator = Simulator(circuit.module())
    simulator.add_testbench(evaluate)
    simulator.run()

    shown = "".join(f'$write("%h ", dut.y{n});' for n in range(len(outputs)))
    steps = ("".join(f"x{n} = {x};" for n, x in enumerate(trial)) + "#1 show;" for trial in trials)
    (tmp_path / "a.v").write_text(
        convert(circuit, "random")
        + "module bench;"
        + "".join(f"reg [{len(x) - 1}:0] x{n};" for n, x in enumerate(inputs))
        + f"random dut({', '.join(f'.x{n}(x{n})' for n in range(len(inputs)))});"
        + f"task show; begin {shown} $display; end endtask initial begin {''.join(steps)} end "
        + "endmodule"
    )
    subprocess.run(["iverilog", "-g2005", "a.v"], cwd=tmp_path, check=True)
    lines = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True).splitlines()
    assert [[int(word, 16) for word in line.split()] for line in lines] == expected
