"""An 8N1 serial port that carries the bytes and flags of frames."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ._protocol import ESCAPE, FLAG, TWIST

MIN_DIVISOR = 4  # clocks a bit


class Receiver(wiring.Component):
    """Pulses `flag` for a frame's boundary, and `valid` for each byte within, unescaped."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"rx": In(1, init=1), "data": Out(8), "valid": Out(1), "flag": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        level = Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.rx, level, init=1)
        timer = Signal(range(self._divisor))
        remaining = Signal(range(11))  # start bit, eight data bits, stop bit
        byte = Signal(8)
        complete = Signal()
        m.d.sync += complete.eq(0)
        with m.If(remaining == 0):
            m.d.sync += timer.eq(self._divisor // 2 - 1)
            with m.If(~level):
                m.d.sync += remaining.eq(10)
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self._divisor - 1), remaining.eq(remaining - 1)]
            with m.If(remaining == 1):
                m.d.sync += complete.eq(level)
            with m.Elif((remaining == 10) & level):  # a glitch, not a start bit
                m.d.sync += remaining.eq(0)
            with m.Else():
                m.d.sync += byte.eq(Cat(byte[1:], level))

        escaped = Signal()
        with m.If(complete):
            m.d.sync += [escaped.eq(byte == ESCAPE), byte.eq(byte ^ Mux(escaped, TWIST, 0))]
        m.d.sync += [
            self.flag.eq(complete & (byte == FLAG)),
            self.valid.eq(complete & (byte != FLAG) & (byte != ESCAPE)),
        ]
        m.d.comb += self.data.eq(byte)
        return m


class Transmitter(wiring.Component):
    """Sends `data`, escaped, or else a `flag`. Both must be held until `taken` pulses."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__(
            {"data": In(8), "flag": In(1), "valid": In(1), "taken": Out(1), "tx": Out(1, init=1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        timer = Signal(range(self._divisor))
        remaining = Signal(range(10))
        byte = Signal(8)
        escaped = Signal()
        special = (self.data == FLAG) | (self.data == ESCAPE)
        m.d.sync += [timer.eq(timer - 1), self.taken.eq(0)]
        with m.If(timer == 0):
            m.d.sync += timer.eq(self._divisor - 1)
            with m.If(remaining != 0):
                m.d.sync += [Cat(self.tx, byte).eq(Cat(byte, 1)), remaining.eq(remaining - 1)]
            with m.Elif(self.valid):
                m.d.sync += [self.tx.eq(0), remaining.eq(9), escaped.eq(0), self.taken.eq(1)]
                with m.If(self.flag):
                    m.d.sync += byte.eq(FLAG)
                with m.Elif(special & ~escaped):
                    m.d.sync += [byte.eq(ESCAPE), escaped.eq(1), self.taken.eq(0)]
                with m.Else():
                    m.d.sync += byte.eq(self.data ^ Mux(escaped, TWIST, 0))
        return m
