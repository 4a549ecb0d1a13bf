"""The cocotb test. It runs inside the simulator, in the folder that holds its script."""

import random
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from ._bench import StopError, pauses, report_progress, run_bench
from ._script import (
    Beat,
    Failure,
    Outcome,
    Payload,
    Phase,
    Script,
)
from ._waveform import PERIOD_NS, Recorder

_CLOCKS_AFTER_MISMATCH = 200  # to count more of them, and to show what follows in the waveform
_STREAMS = ("s_axis", "s_axis_prior", "m_axis")
_PAYLOAD = ("tdata", "tlast", "tuser", "tkeep")
_LOAD = ("load_valid", "load_address", "load_data")
_WRITE_CHANCE = 0.9


class _Due(NamedTuple):
    """An output beat that must come, the beat that completed it, and when that went in."""

    payload: Payload
    beat: Beat
    entered: int
    answers: int  # how many beats of samples have all their results once it is out


class Bench:
    """Drives the streams with cocotbext-axi, and checks the ports at every clock."""

    def __init__(self, dut: Any, script: Script) -> None:
        self.dut, self.script = dut, script
        self.outcome, self.events = Outcome(), Counter[str]()
        self.random = random.Random(script.seed)
        self.is_steady = not hasattr(dut, "m_axis_tkeep")
        self.most_wait = 2 * (script.latency + script.fold) + 10
        names = [f"{side}_{name}" for side in _STREAMS for name in ("tvalid", "tready", *_PAYLOAD)]
        self.names = [name for name in ("aresetn", *names, *_LOAD) if hasattr(dut, name)]
        self.outputs = [f"m_axis_{name}" for name in _PAYLOAD]
        self.recorder = Recorder(dut, self.names, script.watch)
        self.edge = RisingEdge(dut.aclk)
        self.phase = Phase("power-up", [])
        self.unsent: deque[Beat] = deque()
        self.under_way: deque[_Due] = deque()
        self.writes: deque[tuple[int, int]] = deque()
        self.refused: list[str] | None = None
        self.last_taken: int | None = None
        self.waited = self.unanswered = self.unsent_priors = 0

    def end(self, kind: Any, side: str) -> Any:
        """Return a source or a sink, which counts in bytes where there is a `tkeep`."""
        if not hasattr(self.dut, f"{side}_tdata"):
            return None
        bus = AxiStreamBus.from_prefix(self.dut, side)
        lanes = None if hasattr(bus, "tkeep") else 1
        return kind(bus, self.dut.aclk, self.dut.aresetn, False, byte_lanes=lanes)

    def clear_inputs(self) -> None:
        for name in self.names:
            if name.startswith(("s_", "load_")) != name.endswith("tready"):
                getattr(self.dut, name).value = 0

    async def run(self) -> None:
        self.clear_inputs()
        Clock(self.dut.aclk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
        # The streams' ends start after one clock of reset, before which the outputs may be X.
        await self.sample()
        self.dut.aresetn.value = 1
        self.source = self.end(AxiStreamSource, "s_axis")
        self.prior_source = self.end(AxiStreamSource, "s_axis_prior")
        self.sink = self.end(AxiStreamSink, "m_axis")
        self.sources = [end for end in (self.source, self.prior_source) if end]
        self.clear_inputs()  # a source starts with X on its data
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
        for source in self.sources:
            source.clear()
        for count in range(clocks):
            ports = await self.sample()
            if count and ports["m_axis_tvalid"] != "0":
                self.fail("m_axis_tvalid is not low during a reset")
        self.dut.aresetn.value = 1
        self.sink.clear()
        self.events["beats dropped by a reset"] += len(self.under_way)
        self.unsent.clear()
        self.under_way.clear()
        self.refused, self.unanswered, self.unsent_priors = None, 0, 0

    async def send(self, phase: Phase) -> None:
        self.phase = phase
        for source in self.sources:
            source.set_pause_generator(pauses(self.random, *phase.idle))
        self.sink.set_pause_generator(
            self.wary() if phase.wary else pauses(self.random, *phase.stall)
        )
        for _ in range(4):  # the sink takes a new pattern on late
            await self.tick()
        self.unsent.extend(phase.beats)
        self.writes.extend(phase.writes)
        self.last_taken, self.unsent_priors, start = None, len(phase.priors), self.recorder.clock
        self.queue(self.source, (beat.payload for beat in phase.beats))
        self.queue(self.prior_source, phase.priors)
        if phase.reset_after is not None:
            for _ in range(phase.reset_after):
                await self.tick()
            self.events["resets in mid-stream"] += 1
            await self.reset(phase.reset_clocks)
            return
        while self.unsent or self.under_way or self.unsent_priors or self.writes:
            await self.tick()
        if (clocks := self.recorder.clock - start) > (phase.most_clocks or clocks):
            self.fail(f"the beats took {clocks} clocks at full rate, not {phase.most_clocks}")
        await self.tick()
        received = []
        while not self.sink.empty():
            received += self.sink.recv_nowait().tdata
        results = (payload for beat in phase.beats for payload in beat.results)
        lanes = (lane for payload in results for lane in _lanes(self.sink, payload))
        if received != [data for data, keep in lanes if keep] and not self.outcome.failure:
            self.fail("the sink's frames differ from the model's")

    def queue(self, source: Any, payloads: Iterable[Payload]) -> None:
        lanes, users = [], []
        for payload in payloads:
            lanes += _lanes(source, payload)
            users += [payload.user] * source.byte_lanes
            if payload.last:
                data, keep = map(list, zip(*lanes, strict=True))
                source.send_nowait(AxiStreamFrame(data, tkeep=keep, tuser=users))
                lanes, users = [], []

    def wary(self) -> Iterator[bool]:
        while True:
            yield self.refused is None

    async def sample(self) -> dict[str, str]:
        await self.edge
        if self.recorder.clock % 256 == 0:
            report_progress(self.outcome, self.recorder.clock)
        return self.recorder.sample()

    async def tick(self) -> None:
        ports = await self.sample()
        s_valid, s_ready = ports["s_axis_tvalid"], ports["s_axis_tready"]
        m_valid, m_ready = ports["m_axis_tvalid"], ports["m_axis_tready"]
        p_valid, p_ready = (ports.get(f"s_axis_prior_t{name}", "0") for name in ("valid", "ready"))
        payload = [ports.get(name, "0") for name in self.outputs]
        failure = self.outcome.failure
        if failure and self.recorder.clock > failure.clock + _CLOCKS_AFTER_MISMATCH:
            raise StopError
        watched = payload if m_valid != "0" or self.script.idle_data_is_known else []
        if "".join([s_ready, p_ready, m_valid, *watched]).strip("01"):
            self.fail("an output is X or Z")
        if self.refused is not None and (m_valid != "1" or payload != self.refused):
            self.fail("the output changed while it was stalled")
        self.refused = payload if (m_valid, m_ready) == ("1", "0") else None
        self.events["clocks with the output stalled"] += self.refused is not None
        self.events["clocks with the input refused"] += (s_valid, s_ready) == ("1", "0")
        self.events["clocks with the input idle"] += s_valid == "0" and bool(self.unsent)
        # A core may wait for priors, and a packer for further symbols, but for nothing else.
        needs_priors = self.unsent_priors and (p_valid == "0" or p_ready == "1")
        pending = self.under_way or (s_valid, s_ready) == ("1", "0")
        pending = pending or (p_valid == "1" and not self.unsent)
        self.waited = self.waited + 1 if pending and m_valid == "0" and not needs_priors else 0
        if self.waited > self.most_wait:
            self.fail("no output came", self.under_way[0] if self.under_way else None)
        if m_valid == "1" and not self.under_way:
            self.fail("a beat came out that never went in")
        if m_valid == m_ready == "1":
            self.check(Payload(*(int(bits, 2) for bits in payload)))
        if s_valid == s_ready == "1":
            self.accept()
        self.unsent_priors -= p_valid == p_ready == "1"
        if "load_valid" in ports:
            self.load(bool(self.under_way))

    def load(self, is_busy: bool) -> None:
        """Write the next word of a table in most clocks, and offer noise in the others."""
        is_written = bool(self.writes) and self.random.random() < _WRITE_CHANCE
        if is_written or self.recorder.clock % 8 == 0:
            ports = self.dut.load_address, self.dut.load_data
            noise = [self.random.getrandbits(len(port)) for port in ports]
            ports[0].value, ports[1].value = self.writes.popleft() if is_written else noise
        self.dut.load_valid.value = is_written
        self.events["words loaded"] += is_written
        self.events["words loaded with beats under way"] += is_written and is_busy

    def accept(self) -> None:
        beat, clock, fold = self.unsent.popleft(), self.recorder.clock, self.script.fold
        self.unanswered += 1
        for payload in beat.results:
            self.under_way.append(_Due(payload, beat, clock, self.unanswered))
            self.unanswered = 0
        gap = clock - (self.last_taken or clock - fold)
        if self.phase.is_full_rate and self.is_steady and gap != fold:
            self.fail(f"beats were taken {gap} clocks apart at full rate, not {fold}")
        self.last_taken = clock

    def check(self, got: Payload) -> None:
        due = self.under_way.popleft()
        self.outcome.beats += due.answers
        self.events["frames"] += got.last
        self.events["beats at full rate"] += due.answers * self.phase.is_full_rate
        if got != due.payload:
            self.record("the output differs from the model's", due, got)
        # The results of a packed core may queue, so there the latency is only the least.
        taken, latency = self.recorder.clock - due.entered, self.script.latency
        if taken < latency or (taken > latency and self.phase.is_full_rate and self.is_steady):
            self.fail(f"the latency is {taken}, not {latency}", due)

    def record(self, cause: str, due: _Due | None = None, got: Payload | None = None) -> None:
        self.outcome.mismatches += 1
        if self.outcome.failure is None:
            about = (due.beat, due.entered, due.payload, got) if due else ()
            self.outcome.failure = Failure(self.phase.name, self.recorder.clock, cause, *about)

    def fail(self, cause: str, due: _Due | None = None) -> None:
        self.record(cause, due)
        raise StopError


def _lanes(end: Any, payload: Payload) -> list[tuple[int, int]]:
    """Return a beat as cocotbext-axi counts it: one word, or bytes that each have a `tkeep`."""
    if not hasattr(end.bus, "tkeep"):
        return [(payload.data, 1)]
    return [(payload.data >> 8 * k & 255, payload.keep >> k & 1) for k in range(end.byte_lanes)]


@cocotb.test()
async def regression(dut: Any) -> None:
    """Run the script, and leave the outcome and any waveform beside it."""
    await run_bench(dut, Bench)
