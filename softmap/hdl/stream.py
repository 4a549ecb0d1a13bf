"""Two ways to give a pipeline a handshake. Neither has a path from `o.ready` to `i.ready`."""

from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module, Mux, Signal, signed
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from .pipeline import Pipeline

_CREDIT_LOOP = 4  # clocks beyond the pipeline's latency until a beat's credit is back
_RAM_DEPTH = 16  # of one block of LUT RAM
_RAM_WIDTH = 16  # of an iCE40's block RAM


class Stream(wiring.Component):
    """A pipeline between two streams, which adds `EXTRA_LATENCY` clocks to it."""

    EXTRA_LATENCY: int

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        i, o = stream.Signature(len(pipeline.i)), stream.Signature(len(pipeline.o))
        super().__init__({"i": In(i), "o": Out(o)})


class StallingStream(Stream):
    """Stops the whole pipeline while one spare register holds a refused beat.

    It costs a LUT an output bit, but its clock enable reaches every register: for small cores.
    """

    EXTRA_LATENCY = 0

    def __init__(self, pipeline: Pipeline) -> None:
        super().__init__(pipeline)
        self.running = Signal(init=1)
        self.spare = Signal(len(pipeline.o), reset_less=True)

    def elaborate(self, platform: Any) -> Module:
        m, pipeline, running = Module(), self.pipeline, self.running
        m.submodules.pipeline = EnableInserter(running)(pipeline)
        m.d.comb += [
            pipeline.i.eq(self.i.payload),
            pipeline.i_valid.eq(self.i.valid),
            self.i.ready.eq(pipeline.i_ready & running),
            self.o.payload.eq(Mux(running, pipeline.o, self.spare)),
            self.o.valid.eq(pipeline.o_valid | ~running),
        ]
        m.d.sync += [running.eq(self.o.ready | ~self.o.valid), self.spare.eq(self.o.payload)]
        return m


class CreditStream(Stream):
    """Lets the pipeline run free, and admits a beat only if a FIFO has room for its result."""

    EXTRA_LATENCY = 2

    def __init__(self, pipeline: Pipeline) -> None:
        super().__init__(pipeline)
        self.depth = depth = fifo_depth(pipeline.latency, pipeline.fold)
        # Narrow memories go into LUT RAM where there is some, which is faster than block RAM.
        self.columns = [
            memory.Memory(shape=min(_RAM_WIDTH, len(pipeline.o) - start), depth=depth, init=[])
            for start in range(0, len(pipeline.o), _RAM_WIDTH)
        ]
        self.head = Signal(range(depth))
        self.tail = Signal(range(depth))
        # One less than the beats that may still enter, so that the sign is the ready flag. One
        # word stays empty, for head == tail to mean an empty FIFO.
        self.credit = Signal(signed(depth.bit_length() + 1), init=depth - 2)
        self.returned = Signal()

    def elaborate(self, platform: Any) -> Module:
        m, pipeline, head, tail, credit = Module(), self.pipeline, self.head, self.tail, self.credit
        m.submodules.pipeline = pipeline
        pop = Signal()
        m.d.comb += [
            pipeline.i.eq(self.i.payload),
            pipeline.i_valid.eq(self.i.valid & ~credit[-1]),
            self.i.ready.eq(pipeline.i_ready & ~credit[-1]),
            pop.eq((head != tail) & (self.o.ready | ~self.o.valid)),
        ]
        for n, column in enumerate(self.columns):
            m.submodules[f"fifo{n}"] = column
            write = column.write_port()
            read = column.read_port()
            bits = slice(n * _RAM_WIDTH, n * _RAM_WIDTH + len(read.data))
            m.d.comb += [
                write.addr.eq(head),
                write.data.eq(pipeline.o[bits]),
                write.en.eq(pipeline.o_valid),
                read.addr.eq(tail),
                read.en.eq(pop),
                self.o.payload[bits].eq(read.data),
            ]
        taken = self.i.valid & self.i.ready
        change = Cat(1, taken.replicate(len(credit) - 1))
        m.d.sync += [
            head.eq(Mux(pipeline.o_valid, _next(head, self.depth), head)),
            tail.eq(Mux(pop, _next(tail, self.depth), tail)),
            self.o.valid.eq(pop | self.o.valid & ~self.o.ready),
            self.returned.eq(pop),
            credit.eq(Mux(taken == self.returned, credit, credit.as_unsigned() + change)),
        ]
        return m


def _next(address: Any, depth: int) -> Any:
    return Mux(address == depth - 1, 0, (address + 1)[: len(address)])


def fifo_depth(latency: int, fold: int) -> int:
    """Room for every beat under way at full rate."""
    beats = -(-(latency + _CREDIT_LOOP) // fold) + 1
    return beats if beats < _RAM_DEPTH else -(-beats // _RAM_DEPTH) * _RAM_DEPTH
