"""What a bitstream holds beside the core: a self-test, and a serial link to the host."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import crc, wiring
from amaranth.lib.wiring import In, Out

from softmap.design import Design

from . import _protocol as protocol
from ._player import Runner
from ._uart import Receiver, Transmitter

PINS = wiring.Signature(
    {"rx": In(1, init=1), "tx": Out(1, init=1), "passed": Out(1), "failed": Out(1)}
)
_BLINK_SECONDS = 0.15


class Harness(wiring.Component):
    """Answers the requests of `_protocol`, one at a time. It needs the core's Verilog beside it.

    `passed` is steady once the self-test has passed; `failed` blinks otherwise.
    """

    def __init__(self, design: Design, *, clock_hz: float, baud: int) -> None:
        self._design = design
        self._divisor = round(clock_hz / baud)
        self._blink_clocks = int(clock_hz * _BLINK_SECONDS)
        super().__init__(PINS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        model = protocol.model_of(self._design)
        m.submodules.runner = runner = Runner(self._design, model, self._blink_clocks)
        m.submodules.receiver = receiver = Receiver(self._divisor)
        m.submodules.transmitter = transmitter = Transmitter(self._divisor)
        m.submodules.checksum = checksum = crc.catalog.CRC16_IBM_3740(data_width=8).create()

        sequence, count = Signal(8), Signal(8, init=runner.first_count)
        beat = Signal(range(runner.most_beats + 1))
        beat_ends, tested = Signal(), Signal()
        next_beat, all_beats = beat + beat_ends, beat == runner.answered
        lane = Signal(range(max(runner.in_bytes, runner.out_bytes, protocol.HEADER_BYTES)))
        m.d.comb += [
            receiver.rx.eq(self.rx),
            self.tx.eq(transmitter.tx),
            runner.beat.eq(beat),
            runner.next_beat.eq(next_beat),
            runner.tested.eq(tested),
            runner.byte.eq(receiver.data),
            runner.count.eq(count),
        ]
        m.d.sync += [
            beat.eq(next_beat),
            self.passed.eq(tested & ~runner.failed),
            self.failed.eq(runner.failed & runner.blink),
        ]
        fingerprint = int.from_bytes(protocol.short_fingerprint(model.fingerprint), "little")
        header = Cat(
            sequence,
            count,
            runner.failed,
            Const(protocol.VERSION, 7),
            Const(fingerprint, 8 * protocol.FINGERPRINT_BYTES),
        )

        def step(lanes: int) -> None:
            """Move to the next byte of a beat that has `lanes` of them."""
            m.d.sync += lane.eq(lane + 1)
            with m.If(lane == lanes - 1):
                m.d.sync += lane.eq(0)
                m.d.comb += beat_ends.eq(1)

        def receive(then: str) -> None:
            """Take a byte and go on; a flag here means that the request was cut short."""
            with m.If(receiver.valid):
                m.next = then
            with m.If(receiver.flag):
                m.next = "refuse"

        def send(byte: Value | None, then: str) -> None:
            """Send a byte, or a flag, and go on.

            Each byte takes tens of clocks, which hides the RAM's delay and this register's.
            """
            m.d.comb += [transmitter.valid.eq(1), transmitter.flag.eq(byte is None)]
            if byte is not None:
                m.d.sync += transmitter.data.eq(byte)
            with m.If(transmitter.taken):
                m.next = then

        with m.FSM(init="run"):
            with m.State("hunt"), m.If(receiver.flag):
                m.next = "sequence"
            with m.State("sequence"):
                m.d.sync += [sequence.eq(receiver.data), beat.eq(0), lane.eq(0)]
                m.d.comb += checksum.start.eq(1)
                with m.If(receiver.valid):
                    m.next = "count"
            with m.State("count"):
                m.d.sync += count.eq(receiver.data)
                receive("request")
            with m.State("request"):
                receive("request")
                with m.If(receiver.valid):
                    m.d.comb += runner.lanes.eq(1 << lane)
                    step(runner.in_bytes)
                with m.If(beat == runner.asked):
                    m.next = "crc high"
                with m.Elif(beat == runner.most_beats):  # more beats than there is room for
                    m.next = "discard"
            with m.State("crc high"):
                receive("crc low")
            with m.State("crc low"):
                receive("end")
            with m.State("end"):
                with m.If(receiver.valid):
                    m.next = "discard"
                with m.If(receiver.flag):
                    m.next = "refuse"
                    with m.If(checksum.match_detected):
                        m.next = "start"
            with m.State("discard"):
                receive("discard")
            with m.State("refuse"):
                m.d.sync += count.eq(0)
                m.next = "open"
            with m.State("start"):
                m.d.comb += runner.start.eq(1)
                m.d.sync += beat.eq(0)
                m.next = "run"
            with m.State("run"):
                m.d.comb += [runner.running.eq(1), beat_ends.eq(runner.delivered)]
                with m.If(all_beats | runner.late):
                    m.d.sync += tested.eq(1)
                    m.next = "hunt"
                    with m.If(tested):
                        m.next = "open"
            with m.State("open"):
                m.d.sync += [beat.eq(0), lane.eq(0)]
                m.d.comb += checksum.start.eq(1)
                send(None, "header")
            with m.State("header"):
                send(header.word_select(lane, 8), "header")
                with m.If(transmitter.taken):
                    m.d.sync += lane.eq(lane + 1)
                    with m.If(lane == protocol.HEADER_BYTES - 1):
                        m.d.sync += lane.eq(0)
                        m.next = "results"
            with m.State("results"):
                send(runner.result.word_select(lane, 8), "results")
                with m.If(transmitter.taken):
                    step(runner.out_bytes)
                with m.If(all_beats):
                    m.next = "sign high"
            # Feeding the CRC its own high byte shifts its low byte up.
            with m.State("sign high"):
                send(checksum.crc[8:], "sign low")
            with m.State("sign low"):
                send(checksum.crc[8:], "close")
            with m.State("close"):
                send(None, "hunt")

        sending = transmitter.valid
        m.d.comb += [
            checksum.data.eq(Mux(sending, transmitter.data, receiver.data)),
            checksum.valid.eq(Mux(sending, transmitter.taken & ~transmitter.flag, receiver.valid)),
        ]
        return m
