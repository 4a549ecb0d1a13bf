"""Two ways to give a pipeline a handshake. Neither has a path from the sink to `ready`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from amaranth.hdl import Cat, Mux, Signal, signed
from amaranth.lib import data

from .circuit import Circuit, Section, Wire
from .pipeline import Timing

_CREDIT_LOOP = 4  # clocks beyond the pipeline's latency until a beat's credit is back
_RAM_DEPTH = 16  # of one block of LUT RAM
_RAM_WIDTH = 16  # of an iCE40's block RAM


class Offer(NamedTuple):
    """A beat on offer: whether there is one, and its wires by name."""

    valid: Wire
    wires: dict[str, Wire]


class Handshake(ABC):
    """Flow control for a pipeline of `latency` stages, to which it adds `EXTRA_LATENCY` clocks.

    It is described in two steps. The constructor gives `ready` and `timing`, with which the
    pipeline is built, and `finish` takes the pipeline's results.
    """

    EXTRA_LATENCY: int
    section: Section
    timing: Timing
    ready: Wire

    def __init__(self, circuit: Circuit, latency: int, fold: int) -> None:
        self.circuit, self.latency, self.fold = circuit, latency, fold

    @abstractmethod
    def finish(self, valid: Wire, results: Mapping[str, Wire], sink_ready: Wire) -> Offer:
        """Return the output, given the input's `valid` and the wires of the last stage."""

    def _follow(self, entering: Wire) -> Wire:
        """Follow each beat through the stages, and return whether the last one holds a beat."""
        comment = "A flag goes with each beat through the stages."
        section = self.circuit.section(comment, enable=self.timing.enable)
        self.valid = section.register(
            "valid", self.latency, reset=0, note="bit k is of stage k + 1"
        )
        section.drive(self.valid, Cat(entering, self.valid))
        return self.valid[-1]


class StallingStream(Handshake):
    """Stops the whole pipeline while one spare register holds a refused beat.

    It costs a LUT an output bit, but its clock enable reaches every register: for small cores.
    """

    EXTRA_LATENCY = 0

    def __init__(self, circuit: Circuit, latency: int, fold: int) -> None:
        super().__init__(circuit, latency, fold)
        self.section = circuit.section("The whole pipeline stops while a refused beat waits.")
        self.advance = self.section.register("advance", 1, reset=1, note="driven at the output")
        self.timing = Timing(circuit, fold, self.advance)
        self.ready = self.advance & self.timing.phase[0]

    def finish(self, valid: Wire, results: Mapping[str, Wire], sink_ready: Wire) -> Offer:
        advance, arrived = self.advance, self._follow(valid & self.timing.phase[0])
        section = self.circuit.section(
            "The output is the last stage, or the spare copy of a beat that the sink refused."
        )
        offer = Offer(section.wire("result_valid", arrived | ~advance), {})
        for name, wire in results.items():
            spare = section.register(f"{name}_spare", wire.shape())
            offer.wires[name] = section.wire(name, Mux(advance, wire, spare))
            section.drive(spare, offer.wires[name])
        section.drive(advance, sink_ready | ~offer.valid)
        return offer


class CreditStream(Handshake):
    """Lets the pipeline run free, and admits a beat only if a FIFO has room for its result."""

    EXTRA_LATENCY = 2

    def __init__(self, circuit: Circuit, latency: int, fold: int) -> None:
        super().__init__(circuit, latency, fold)
        self.depth = depth = fifo_depth(latency, fold)
        self.section = circuit.section(
            "The pipeline never stops, so a beat enters only if the output FIFO has room for it."
        )
        # One word stays empty, for head == tail to mean an empty FIFO.
        self.credit = self.section.register(
            "credit",
            signed(depth.bit_length() + 1),
            reset=depth - 2,
            note="one less than the beats that may still enter",
        )
        self.timing = Timing(circuit, fold, None)
        self.ready = ~self.credit[-1] & self.timing.phase[0]

    def finish(self, valid: Wire, results: Mapping[str, Wire], sink_ready: Wire) -> Offer:
        taken, credit = valid & self.ready, self.credit
        arrived = self._follow(taken)
        section = self.circuit.section(
            "Results wait in a FIFO, and each one that leaves returns a credit. The FIFO is made "
            "of narrow memories, which go into LUT RAM where there is some."
        )
        self.head = head = section.register("fifo_head", range(self.depth), reset=0)
        self.tail = tail = section.register("fifo_tail", range(self.depth), reset=0)
        offered = section.register("result_valid", 1, reset=0)
        self.returned = section.register("credit_returned", 1, reset=0)
        pop = section.wire("fifo_pop", (head != tail) & (sink_ready | ~offered))
        spent = section.wire("credit_spent", taken)
        word = section.wire("fifo_input", Cat(results.values()))
        self.columns, outputs = [], []
        for n, start in enumerate(range(0, len(word), _RAM_WIDTH)):
            bits = word[start : start + _RAM_WIDTH]
            self.columns.append(section.memory(f"fifo{n}", len(bits), self.depth))
            outputs.append(section.register(f"fifo{n}_output", len(bits)))
            section.write(self.columns[n], head, bits, arrived)
            section.read(outputs[n], self.columns[n], tail, pop)
        section.drive(head, _next(head, self.depth), arrived)
        section.drive(tail, _next(tail, self.depth), pop)
        section.drive(offered, pop | offered & ~sink_ready)
        section.drive(self.returned, pop)
        change = Cat(1, spent.replicate(len(credit) - 1))
        section.drive(credit, credit.as_unsigned() + change, spent != self.returned)
        layout = data.StructLayout({name: wire.shape() for name, wire in results.items()})
        leaving = data.View(layout, Cat(outputs))
        return Offer(offered, {name: section.wire(name, leaving[name]) for name in results})


def _next(address: Signal, depth: int) -> Wire:
    return Mux(address == depth - 1, 0, (address + 1)[: len(address)])


def fifo_depth(latency: int, fold: int) -> int:
    """Return how many words hold every beat that is under way at full rate."""
    beats = -(-(latency + _CREDIT_LOOP) // fold) + 1
    return beats if beats < _RAM_DEPTH else -(-beats // _RAM_DEPTH) * _RAM_DEPTH
