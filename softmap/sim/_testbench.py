"""The cocotb test. It runs inside the simulator, in the folder that holds its script."""

import logging
import random
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge, Timer
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from ._script import (
    OUTCOME,
    PROGRESS,
    SCRIPT,
    WAVEFORM,
    Beat,
    Failure,
    Outcome,
    Phase,
    Script,
    read_script,
    write,
)

_PERIOD_NS = 10
_WAVEFORM_CLOCKS = 2000
_CLOCKS_AFTER_MISMATCH = 200  # to count more of them, and to show what follows in the waveform


class _StopError(Exception):
    """Enough has gone wrong."""


class Bench:
    """Drives both streams with cocotbext-axi, and checks the ports at every clock."""

    def __init__(self, dut: Any, script: Script) -> None:
        self.dut, self.script = dut, script
        self.outcome, self.events = Outcome(), Counter[str]()
        self.random = random.Random(script.seed)
        ends = [
            kind(AxiStreamBus.from_prefix(dut, side), dut.aclk, dut.aresetn, False, byte_lanes=1)
            for kind, side in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
        ]
        self.source, self.sink = ends
        names = ["tvalid", "tready", "tdata", "tlast"] + ["tuser"] * hasattr(dut, "s_axis_tuser")
        self.names = ["aresetn", *(f"{side}_axis_{name}" for side in "sm" for name in names)]
        self.ports = [getattr(dut, name) for name in self.names]
        self.history: deque[list[str]] = deque(maxlen=_WAVEFORM_CLOCKS)
        self.clock, self.edge = 0, RisingEdge(dut.aclk)
        self.phase = Phase("power-up", [])
        self.unsent: deque[Beat] = deque()
        self.under_way: deque[tuple[Beat, int]] = deque()
        self.refused: list[str] | None = None
        self.last_taken: int | None = None
        self.waited = 0

    async def run(self) -> None:
        for name, port in zip(self.names, self.ports, strict=True):
            if name.startswith("s_") and not name.endswith("tready"):
                port.value = 0
        Clock(self.dut.aclk, _PERIOD_NS, "ns", impl="gpi").start(start_high=False)
        await self.reset(1)
        for phase in self.script.phases:
            await self.send(phase)
        # Nothing more may come out, and the sink must have seen what the checks saw.
        self.sink.clear_pause_generator()
        self.sink.pause = False
        for _ in range(2 * self.script.latency + 10):
            await self.tick()
        if not (self.sink.empty() and self.sink.idle()):
            self.fail("the sink received more than was sent")

    async def reset(self, clocks: int) -> None:
        self.dut.aresetn.value = 0
        self.source.clear()
        for _ in range(clocks):
            await self.sample()
        self.dut.aresetn.value = 1
        self.sink.clear()
        self.events["beats dropped by a reset"] += len(self.under_way)
        self.unsent.clear()
        self.under_way.clear()
        self.refused = None

    async def send(self, phase: Phase) -> None:
        self.phase = phase
        self.source.set_pause_generator(self.pauses(*phase.idle))
        self.sink.set_pause_generator(self.wary() if phase.wary else self.pauses(*phase.stall))
        for _ in range(4):  # the sink takes a new pattern on late
            await self.tick()
        self.unsent.extend(phase.beats)
        self.last_taken, start = None, 0
        for stop, beat in enumerate(phase.beats, 1):
            if beat.last:
                frame, start = phase.beats[start:stop], stop
                data, user = [b.data for b in frame], [b.user for b in frame]
                self.source.send_nowait(AxiStreamFrame(data, tuser=user))
        if phase.reset_after is not None:
            for _ in range(phase.reset_after):
                await self.tick()
            self.events["resets in mid-stream"] += 1
            await self.reset(1)
            return
        while self.unsent or self.under_way:
            await self.tick()
        await self.tick()
        received = []
        while not self.sink.empty():
            received += self.sink.recv_nowait().tdata
        if received != [beat.expected for beat in phase.beats] and not self.outcome.failure:
            self.fail("the sink's frames differ from the model's")

    def pauses(self, chance: float, length: float) -> Iterator[bool]:
        while True:
            if self.random.random() < chance:
                yield from [True] * (1 + int(self.random.random() * (2 * length - 1)))
            yield chance >= 1

    def wary(self) -> Iterator[bool]:
        while True:
            yield self.refused is None

    async def sample(self) -> list[str]:
        await self.edge
        self.clock += 1
        self.history.append([str(port.value) for port in self.ports])
        if self.clock % 256 == 0:
            Path(PROGRESS).write_text(f"{self.outcome.beats} {self.clock}")
        return self.history[-1]

    async def tick(self) -> None:
        _, *values = await self.sample()
        half = len(values) // 2
        (s_valid, s_ready, *_), (m_valid, m_ready, *payload) = values[:half], values[half:]
        failure = self.outcome.failure
        if failure and self.clock > failure.clock + _CLOCKS_AFTER_MISMATCH:
            raise _StopError
        watched = payload if m_valid != "0" or self.script.idle_data_is_known else []
        if "".join([s_ready, m_valid, *watched]).strip("01"):
            self.fail("an output is X or Z")
        if self.refused is not None and (m_valid != "1" or payload != self.refused):
            self.fail("the output changed while it was stalled")
        self.refused = payload if (m_valid, m_ready) == ("1", "0") else None
        self.events["clocks with the output stalled"] += self.refused is not None
        self.events["clocks with the input refused"] += (s_valid, s_ready) == ("1", "0")
        self.events["clocks with the input idle"] += s_valid == "0" and bool(self.unsent)
        pending = self.under_way or s_valid == "1"
        self.waited = self.waited + 1 if pending and m_valid == "0" else 0
        if self.waited > 2 * (self.script.latency + self.script.fold) + 10:
            self.fail("no output came", self.under_way[0][0] if self.under_way else None)
        if m_valid == "1" and not self.under_way:
            self.fail("a beat came out that never went in")
        if m_valid == m_ready == "1":
            self.check(*(int(bits, 2) for bits in payload))
        if s_valid == s_ready == "1":
            self.accept()

    def accept(self) -> None:
        self.under_way.append((self.unsent.popleft(), self.clock))
        gap = self.clock - (self.last_taken or self.clock - self.script.fold)
        if self.phase.is_full_rate and gap != self.script.fold:
            self.fail(f"beats were taken {gap} clocks apart at full rate, not {self.script.fold}")
        self.last_taken = self.clock

    def check(self, data: int, last: int, user: int = 0) -> None:
        beat, entered = self.under_way.popleft()
        self.outcome.beats += 1
        self.events["frames"] += last
        self.events["beats at full rate"] += self.phase.is_full_rate
        if (data, last, user) != (beat.expected, beat.last, beat.user):
            self.record("the output differs from the model's", beat, (data, last, user))
        if self.phase.is_full_rate and self.clock - entered != self.script.latency:
            self.fail(f"the latency is {self.clock - entered}, not {self.script.latency}", beat)

    def record(self, cause: str, beat: Beat | None, got: tuple[int, int, int] | None) -> None:
        self.outcome.mismatches += 1
        if self.outcome.failure is None:
            self.outcome.failure = Failure(self.phase.name, self.clock, cause, beat, got)

    def fail(self, cause: str, beat: Beat | None = None) -> None:
        self.record(cause, beat, None)
        raise _StopError

    def write_waveform(self) -> None:
        from vcd import VCDWriter

        first = self.clock - len(self.history) + 1
        with Path(WAVEFORM).open("w") as file, VCDWriter(file, timescale="1 ns", date="") as vcd:
            clock, *wires = (
                vcd.register_var("core", name, "wire", size)
                for name, size in [
                    ("aclk", 1),
                    *zip(self.names, map(len, self.history[0]), strict=True),
                ]
            )
            for number, values in enumerate(self.history, first):
                # Edge `number` is at `number` periods; what it sampled changed at the edge before.
                start = (number - 1) * _PERIOD_NS
                for wire, value in zip([clock, *wires], ["1", *values], strict=True):
                    vcd.change(wire, start, value.lower())
                vcd.change(clock, start + _PERIOD_NS // 2, "0")
            vcd.change(clock, self.clock * _PERIOD_NS, "1")


@cocotb.test()
async def regression(dut: Any) -> None:
    logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
    dut.aresetn.value = 0
    await Timer(1, "ns")
    bench = Bench(dut, read_script(Path(SCRIPT)))
    try:
        await bench.run()
    except _StopError:
        pass
    except BaseException:
        # cocotbext-axi trips over an X before the checks see it, and that cancels this task.
        bench.history.append([str(port.value) for port in bench.ports])
        known = not "".join(bench.history[-1]).strip("01")
        bench.record("the simulation broke off" if known else "an output is X or Z", None, None)
        raise
    finally:
        if bench.outcome.failure:
            bench.write_waveform()
        bench.outcome.events = dict(bench.events)
        write(Path(OUTCOME), bench.outcome)
    assert not bench.outcome.failure
