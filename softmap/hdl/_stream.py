"""Two ways to give a pipeline a handshake. Neither has a path from `o.ready` to `i.ready`."""

from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module, Mux, Signal, signed
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from ._pipeline import Pipeline

_CREDIT_LOOP = 4  # clocks beyond the pipeline's latency until a beat's credit is back
_RAM_DEPTH = 16  # of one block of LUT RAM
_RAM_WIDTH = 16  # of an iCE40's block RAM


class Stream(wiring.Component):
    """A pipeline between two streams, which adds `EXTRA_LATENCY` clocks to it."""

    EXTRA_LATENCY: int

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        widths = len(pipeline.i), len(pipeline.o)
        super().__init__(
            {"i": In(stream.Signature(widths[0])), "o": Out(stream.Signature(widths[1]))}
        )


class StallingStream(Stream):
    """Stops the whole pipeline while one spare register holds a refused beat.

    It costs a LUT an output bit, but its clock enable reaches every register: for small cores.
    """

    EXTRA_LATENCY = 0

    def elaborate(self, platform: Any) -> Module:
        m, pipeline = Module(), self._pipeline
        running = Signal(init=1)
        spare = Signal(len(pipeline.o), reset_less=True)
        m.submodules.pipeline = EnableInserter(running)(pipeline)
        m.d.comb += [
            pipeline.i.eq(self.i.payload),
            pipeline.i_valid.eq(self.i.valid),
            self.i.ready.eq(pipeline.i_ready & running),
            self.o.payload.eq(Mux(running, pipeline.o, spare)),
            self.o.valid.eq(pipeline.o_valid | ~running),
        ]
        m.d.sync += [running.eq(self.o.ready | ~self.o.valid), spare.eq(self.o.payload)]
        return m


class CreditStream(Stream):
    """Lets the pipeline run free, and admits a beat only if a FIFO has room for its result."""

    EXTRA_LATENCY = 2

    def elaborate(self, platform: Any) -> Module:
        m, pipeline = Module(), self._pipeline
        depth = fifo_depth(pipeline.latency, pipeline.fold)
        m.submodules.pipeline = pipeline
        head = Signal(range(depth))
        tail = Signal(range(depth))
        # One less than the beats that may still enter, so that the sign is the ready flag. One
        # word stays empty, for head == tail to mean an empty FIFO.
        credit = Signal(signed(depth.bit_length() + 1), init=depth - 2)
        returned = Signal()
        m.d.comb += [
            pipeline.i.eq(self.i.payload),
            pipeline.i_valid.eq(self.i.valid & ~credit[-1]),
            self.i.ready.eq(pipeline.i_ready & ~credit[-1]),
        ]
        pop = Signal()
        m.d.comb += pop.eq((head != tail) & (self.o.ready | ~self.o.valid))
        # Narrow memories go into LUT RAM where there is some, which is faster than block RAM.
        self.columns = []
        for start in range(0, len(pipeline.o), _RAM_WIDTH):
            bits = slice(start, min(start + _RAM_WIDTH, len(pipeline.o)))
            column = memory.Memory(shape=bits.stop - start, depth=depth, init=[])
            m.submodules[f"fifo{len(self.columns)}"] = column
            self.columns.append(column)
            write = column.write_port()
            read = column.read_port()
            m.d.comb += [
                write.addr.eq(head),
                write.data.eq(pipeline.o[bits]),
                write.en.eq(pipeline.o_valid),
                read.addr.eq(tail),
                read.en.eq(pop),
                self.o.payload[bits].eq(read.data),
            ]
        taken = self.i.valid & self.i.ready
        m.d.sync += [
            head.eq(Mux(pipeline.o_valid, _next(head, depth), head)),
            tail.eq(Mux(pop, _next(tail, depth), tail)),
            self.o.valid.eq(pop | self.o.valid & ~self.o.ready),
            returned.eq(pop),
            credit.eq(
                Mux(
                    taken == returned,
                    credit,
                    credit.as_unsigned() + Cat(1, taken.replicate(len(credit) - 1)),
                )
            ),
        ]
        return m


def _next(address: Any, depth: int) -> Any:
    return Mux(address == depth - 1, 0, (address + 1)[: len(address)])


def fifo_depth(latency: int, fold: int) -> int:
    """Room for every beat under way at full rate."""
    beats = -(-(latency + _CREDIT_LOOP) // fold) + 1
    return beats if beats < _RAM_DEPTH else -(-beats // _RAM_DEPTH) * _RAM_DEPTH
