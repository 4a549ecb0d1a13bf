"""What both cocotb testbenches share. This module is used inside the simulator."""

import logging
import random
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cocotb.triggers import Timer

from ._script import OUTCOME, PROGRESS, SCRIPT, WAVEFORM, Outcome, Script, read_script, write


class StopError(Exception):
    """Enough has gone wrong."""


def pauses(numbers: random.Random, chance: float, length: float) -> Iterator[bool]:
    """Yield for each clock whether it is part of a pause, given a pause's chance and length."""
    while True:
        if numbers.random() < chance:
            yield from [True] * (1 + int(numbers.random() * (2 * length - 1)))
        yield chance >= 1


def report_progress(outcome: Outcome, clock: int) -> None:
    """Let the process that waits for the simulator see that it is alive."""
    Path(PROGRESS).write_text(f"{outcome.beats} {clock}")


async def run_bench(dut: Any, kind: Callable[[Any, Script], Any]) -> None:
    """Run the script on a bench of this kind, and leave the outcome and any waveform beside it."""
    logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
    dut.aresetn.value = 0
    await Timer(1, "ns")
    bench = kind(dut, read_script(Path(SCRIPT)))
    try:
        await bench.run()
    except StopError:
        pass
    except BaseException:
        # cocotbext-axi trips over an X before the checks see it, and that cancels this task.
        known = not "".join(bench.recorder.sample().values()).strip("01")
        bench.record("the simulation broke off" if known else "an output is X or Z")
        raise
    finally:
        if bench.outcome.failure:
            bench.recorder.write(Path(WAVEFORM))
        bench.outcome.events = dict(bench.events)
        write(Path(OUTCOME), bench.outcome)
    assert not bench.outcome.failure
