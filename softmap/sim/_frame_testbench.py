"""The cocotb test of a decoder, a receiver or a transmitter. It runs inside the simulator.

A receiver iterates for millions of clocks with nothing on its ports. This bench sleeps through
those, which the pause generators of cocotbext-axi would not let it do.
"""

import random
from collections import Counter, deque
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import First, RisingEdge, Timer
from cocotb.utils import get_sim_time

from ._bench import StopError, pauses, report_progress, run_bench
from ._script import Beat, Failure, Outcome, Payload, Phase, Script
from ._waveform import PERIOD_NS, Recorder

_QUIET_CLOCKS = 12  # with both ports shut, after which the bench sleeps
_LONGEST_SLEEP = 20_000
_CLOCKS_AT_THE_END = 40


class FrameBench:
    """Sends frames, and checks each beat of their answers and the clocks that they take.

    The first beat of a frame holds the whole answer as its results.
    """

    def __init__(self, dut: Any, script: Script) -> None:
        self.dut, self.script = dut, script
        self.outcome, self.events = Outcome(), Counter[str]()
        self.random = random.Random(script.seed)
        signals = ("tdata", "tvalid", "tready", "tlast")
        names = [f"{side}_{name}" for side in ("s_axis", "m_axis") for name in signals]
        self.recorder = Recorder(dut, ["aresetn", *names], script.watch)
        self.phase = Phase("power-up", [])
        self.due: deque[tuple[Beat, int, Payload]] = deque()

    async def run(self) -> None:
        for name in ("s_axis_tdata", "s_axis_tvalid", "s_axis_tlast", "m_axis_tready"):
            getattr(self.dut, name).value = 0
        Clock(self.dut.aclk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
        await self.reset(1)
        for phase in self.script.phases:
            self.phase = phase
            await self.send(phase)
        self.dut.m_axis_tready.value = 1
        for _ in range(_CLOCKS_AT_THE_END):
            if (await self.sample())["m_axis_tvalid"] != "0":
                self.fail("a beat came out that no frame called for")

    async def reset(self, clocks: int) -> None:
        self.dut.aresetn.value = self.dut.s_axis_tvalid.value = 0
        for count in range(clocks):
            if (await self.sample())["m_axis_tvalid"] != "0" and count:
                self.fail("m_axis_tvalid is not low during a reset")
        self.dut.aresetn.value = 1
        self.due.clear()

    async def send(self, phase: Phase) -> None:
        dut, unsent, start = self.dut, deque(phase.beats), self.recorder.clock
        idle, stall = pauses(self.random, *phase.idle), pauses(self.random, *phase.stall)
        cut = None if phase.reset_after is None else start + phase.reset_after
        is_offered, refused, quiet = False, None, 0
        while (unsent or self.due) and self.recorder.clock != cut:
            if unsent and not is_offered and not next(idle):
                dut.s_axis_tdata.value, dut.s_axis_tlast.value = unsent[0].payload[:2]
                is_offered = True
            dut.s_axis_tvalid.value = is_offered
            dut.m_axis_tready.value = refused is not None if phase.wary else not next(stall)
            ports = await self.sample()
            is_open, is_valid = ports["s_axis_tready"], ports["m_axis_tvalid"]
            payload = [ports["m_axis_tdata"], ports["m_axis_tlast"]]
            if "".join([is_open, is_valid, *payload * (is_valid == "1")]).strip("01"):
                self.fail("an output is X or Z")
            if refused is not None and (is_valid != "1" or payload != refused):
                self.fail("the output changed while it was stalled")
            refused = payload if (is_valid, ports["m_axis_tready"]) == ("1", "0") else None
            self.events["clocks with the output stalled"] += refused is not None
            self.events["clocks with the input refused"] += is_offered and is_open == "0"
            if is_valid == "1" and not self.due:
                self.fail("a beat came out that no frame called for")
            if is_valid == "1" and refused is None:
                self.check(Payload(*(int(bits, 2) for bits in payload)))
            is_taken = is_offered and is_open == "1"
            if is_taken:
                beat, is_offered = unsent.popleft(), False
                self.due.extend((beat, self.recorder.clock, result) for result in beat.results)
                self.outcome.beats += cut is None
            may_send = bool(unsent) and is_open == "1"
            quiet = 0 if is_valid == "1" or is_taken or may_send else quiet + 1
            if quiet > self.script.latency:
                self.fail("no output came")
            if quiet > _QUIET_CLOCKS:
                quiet += await self.sleep(cut, self.script.latency - quiet)
        dut.s_axis_tvalid.value = 0
        clocks = self.recorder.clock - start
        if cut is not None:
            self.events["resets in mid-stream"] += bool(unsent or self.due)
            await self.reset(phase.reset_clocks)
        elif clocks > (phase.most_clocks or clocks):
            self.fail(f"the frames took {clocks} clocks at full rate, not {phase.most_clocks}")
        elif phase.most_clocks:
            self.events["clocks at full rate"] += clocks

    async def sleep(self, cut: int | None, patience: int) -> int:
        """Wait until a port opens, but not past a reset or the watch; return the clocks slept."""
        now, ends = self.recorder.clock, (cut, self.script.watch)
        clocks = min(_LONGEST_SLEEP, patience, *(end - now - 2 for end in ends if end is not None))
        if clocks <= 0:
            return 0
        began, dut = get_sim_time("ns"), self.dut
        timer = Timer(clocks * PERIOD_NS + 1, "ns")
        await First(dut.m_axis_tvalid.value_change, dut.s_axis_tready.value_change, timer)
        slept = round(get_sim_time("ns") - began) // PERIOD_NS
        self.recorder.skip(slept)
        report_progress(self.outcome, self.recorder.clock)
        return slept

    async def sample(self) -> dict[str, str]:
        await RisingEdge(self.dut.aclk)
        if self.recorder.clock % 256 == 0:
            report_progress(self.outcome, self.recorder.clock)
        return self.recorder.sample()

    def check(self, got: Payload) -> None:
        beat, entered, expected = self.due.popleft()
        self.events["frames"] += got.last
        if got != expected:
            self.fail("the output differs from the model's", beat, entered, expected, got)

    def record(self, cause: str, *about: Any) -> None:
        self.outcome.mismatches += 1
        self.outcome.failure = Failure(self.phase.name, self.recorder.clock, cause, *about)

    def fail(self, cause: str, *about: Any) -> None:
        self.record(cause, *about)
        raise StopError


@cocotb.test()
async def regression(dut: Any) -> None:
    """Run the script, and leave the outcome and any waveform beside it."""
    await run_bench(dut, FrameBench)
