"""The iterative receiver: demapper and decoder take turns on one memory of LLRs.

In the demapper's pass, each symbol reads its priors from the banks and writes its extrinsic LLRs
over them. In the decoder's pass, the same happens row by row, in the order of the code word.
"""

from amaranth.hdl import Cat, Mux, Signal, signed

from softmap.fixedpoint.iterative.frames import STEADY_ITERATIONS, Framing
from softmap.hdl.circuit import Circuit, Wire
from softmap.hdl.operators import resized, shape_of
from softmap.hdl.pipeline import Pipeline, Timing
from softmap.hdl.plan import plan

from ._banks import Banks, Walk
from ._bcjr import Decoder
from ._pieces import Counters, delayed, promised, registered
from ._ports import FrameStore, Ports
from ._steps import Packer, Unpacker


class Receiver:
    """Adds a receiver's logic to a circuit."""

    def __init__(self, circuit: Circuit, ports: Ports, frames: Framing) -> None:
        self._circuit, self._ports, self._frames = circuit, ports, frames
        self._design = design = frames.design
        section = circuit.section("The receiver takes in a frame, iterates on it, and answers it.")
        self._demapping = section.register("demapping", 1, reset=0)
        self._decoding = section.register("decoding", 1, reset=0)
        self._is_first = section.register("first_iteration", 1, note="there are no priors yet")
        self._clear = section.register("pass_clear", 1, reset=0, note="high between passes")
        answered, self._reading, self._wants_row, self._written = promised(
            circuit,
            "These flags flow back.",
            "answered",
            "read_advance",
            "row_wanted",
            "write_advance",
        )
        self._store = FrameStore(circuit, ports, frames, "samples", answered)
        width = max(design.llr_bits, design.prior_bits)
        comment = "Code bit n has its LLR in bank n mod m, row n div m, for m bits a symbol."
        self._banks = Banks(circuit, frames, width, comment)
        self._reads = Walk(circuit, frames, "read", clear=self._clear, advance=self._reading)
        words, row_valid, flowing = self._read_banks()
        llrs, symbol_valid, issues = self._demapper(words)
        decoder, packer = self._decoder(words, row_valid)
        pass_done = self._write_banks(llrs, symbol_valid, packer)
        section = circuit.section(
            "A symbol is read when the demapper has room, a row when it flows."
        )
        section.drive(self._reading, issues | self._decoding & flowing)
        self._control(pass_done, decoder, packer, answered)

    def _read_banks(self) -> tuple[list[Wire], Wire, Wire]:
        """Return the banks' words, whether they are a row for the decoder, and their enable."""
        section = self._circuit.section("The banks are read ahead, until a row has to wait.")
        state = Counters(section, self._clear)
        valid = state.register("row_valid", self._banks.read_clocks)
        flowing = section.wire("rows_flow", ~valid[-1] | self._wants_row)
        state.drive(valid, Cat(self._decoding, valid)[:-1], flowing)
        section = self._circuit.section(
            "Each bank has a row of its own in the demapper's pass.", enable=flowing
        )
        rows = [Mux(self._decoding, self._reads.count, row) for row in self._reads.rows]
        return self._banks.read(section, rows), valid[-1], flowing

    def _demapper(self, words: list[Wire]) -> tuple[list[Wire], Wire, Wire]:
        """Return a symbol's LLRs, whether they are valid, and whether a symbol is being read."""
        circuit, design, reads = self._circuit, self._design, self._reads
        wait = self._banks.read_clocks
        planned = plan(design._inner("demapper"))
        timing = Timing(circuit, design.fold, None)
        section = circuit.section("Each symbol's sample joins its priors, which are zero at first.")
        state = Counters(section, self._clear)
        all_read = state.register("symbols_read", 1)
        slot = timing.phase[-wait % design.fold]
        issues = section.wire("symbol_read", self._demapping & ~all_read & slot)
        state.drive(all_read, reads.is_last, issues)
        word = self._store.memory.read(section, reads.count)
        wires, offset = {}, 0
        for name, field in self._ports.fields.items():
            wires[name], offset = word[offset : offset + len(field)], offset + len(field)
        if design.modulation._alternates:
            wires["odd"] = delayed(section, "sample_odd", reads.count[0], wait)[-1]
        inverted = reads.inverted
        if self._frames.inverted is not None:
            inverted = delayed(section, "prior_inverted", inverted, wait)[-1]
        for n, stored in enumerate(words):
            prior = stored[: design.prior_bits].as_signed()
            prior = Mux(self._is_first, 0, _flipped(prior, inverted[n]))
            wires[f"prior{n}"] = section.wire(f"prior{n}", prior[: design.prior_bits])
        valid = delayed(section, "symbol_valid", issues, wait + planned.latency, reset=0)[-1]
        given = {value: resized(wires[value.name], shape_of(value)) for value in planned.inputs}
        distinct = list(dict.fromkeys(planned.outputs))
        pipeline = Pipeline(timing, planned.schedule, given, distinct, label="demapper")
        return [pipeline.at(value, planned.latency) for value in planned.outputs], valid, issues

    def _decoder(self, words: list[Wire], row_valid: Wire) -> tuple[Decoder, Packer]:
        circuit, design, steps, clear = self._circuit, self._design, self._frames.steps, self._clear
        taken, packing, leaves = promised(
            circuit,
            "These flow back through the decoder.",
            "step_taken",
            "result_taken",
            "row_taken",
        )
        row = [word[: design.llr_bits] for word in words]
        unpacker = Unpacker(
            circuit, steps, clear=clear, row=row, row_valid=row_valid, row_last=None, taken=taken
        )
        decoder = Decoder(circuit, design, unpacker.step, clear=clear, sink_ready=packing)
        packer = Packer(circuit, steps, decoder.result, design.bits, clear=clear, taken=leaves)
        section = circuit.section("Rows of zeros follow the last step, as the filler's priors.")
        section.drive(leaves, self._decoding & (packer.is_full | packer.has_ended))
        section.drive(self._wants_row, unpacker.wants_row)
        section.drive(taken, decoder.tick)
        section.drive(packing, packer.takes_step)
        self._row_leaves = leaves
        return decoder, packer

    def _write_banks(self, llrs: list[Wire], symbol_valid: Wire, packer: Packer) -> Wire:
        """Return a flag that is high while a pass writes its last row."""
        decoding, written = self._decoding, self._written
        writes = Walk(self._circuit, self._frames, "write", clear=self._clear, advance=written)
        section = self._circuit.section("Each pass writes its extrinsic LLRs over what it read.")
        section.drive(written, symbol_valid | self._row_leaves)
        words = [
            Mux(
                decoding,
                lane,
                _flipped(resized(llr, signed(self._banks.width)), writes.inverted[n]),
            )
            for n, (llr, lane) in enumerate(zip(llrs, packer.row, strict=True))
        ]
        rows = [Mux(decoding, writes.count, row) for row in writes.rows]
        self._banks.write(section, rows, words, written)
        return section.wire("pass_done", written & writes.is_last)

    def _control(self, pass_done: Wire, decoder: Decoder, packer: Packer, answered: Signal) -> None:
        circuit, design, store = self._circuit, self._design, self._store
        (moves_on,) = promised(circuit, "The answer is read from the decisions.", "byte_sent")
        word, is_final, changed = self._decisions(decoder, packer.takes_step, moves_on)

        section = circuit.section(
            f"The iterations end at {design.iterations}, or once {STEADY_ITERATIONS} in a row "
            "have changed no decision."
        )
        frame = Counters(section, answered)
        count = frame.register("iterations", design.iterations.bit_length())
        steady = frame.register("steady", STEADY_ITERATIONS, note="a flag for each iteration")
        demapped = registered(section, "demapped", pass_done & self._demapping, reset=0)
        decoded = registered(section, "decoded", pass_done & self._decoding, reset=0)
        judged = registered(section, "judged", decoded, reset=0)
        stops = section.wire("stops", steady.all() | (count == design.iterations))
        frame.drive(count, count + 1, decoded)
        frame.drive(steady, Cat(~changed & ~self._is_first, steady)[:-1], decoded)
        section.drive(self._clear, pass_done | answered)
        section.drive(self._is_first, store.complete, store.complete | decoded)
        again = store.complete | judged & ~stops
        section.drive(self._demapping, again | self._demapping & ~pass_done)
        section.drive(self._decoding, demapped | self._decoding & ~pass_done)

        section = circuit.section("The bytes leave one by one. A wrong length gets a single beat.")
        valid = section.register("answer_valid", 1, reset=0)
        bad = Counters(section, answered).flag("bad_length", store.refused)
        last = section.wire("answer_last", bad | is_final)
        section.drive(moves_on, valid & self._ports["m_axis_tready"])
        fetch = store.refused | judged & stops | moves_on & ~last
        arrives = delayed(section, "answer_fetch", fetch, 2, reset=0)[-1]
        section.drive(valid, arrives | valid & ~moves_on)
        section.drive(answered, registered(section, "answer_done", moves_on & last, reset=0))
        fields = {"iterations": count, "settled": steady.all(), "bad_length": bad}
        self._ports.offer(section, valid, last, bits=Mux(bad, 0, word), **fields)

    def _decisions(
        self, decoder: Decoder, packing: Wire, moves_on: Wire
    ) -> tuple[Wire, Wire, Wire]:
        """Return the byte at the present place, whether it is the last, and whether any changed."""
        frames = self._frames
        section = self._circuit.section(
            "Decisions are gathered in bytes, and compared with those of the iteration before."
        )
        state = Counters(section, self._clear)
        memory = section.memory("decisions", 8, frames.info_bytes, ignores_collisions=True)
        place = state.register("byte_place", range(max(frames.info_bytes, 2)))
        mask, partial = (
            state.register("byte_mask", 8, 1, "one-hot"),
            state.register("byte_so_far", 8),
        )
        is_final = section.wire("byte_final", place == frames.info_bytes - 1)
        arrives = section.wire("bit_arrives", decoder.result.valid & packing & decoder.has_bit)
        final_bit = mask[(self._design.info_bits - 1) % 8]
        is_whole = section.wire("byte_whole", arrives & (mask[7] | is_final & final_bit))
        byte = section.wire("byte_new", partial | Mux(decoder.bit, mask, 0))
        output = section.register("byte_output", 8)
        section.read(output, memory, place)
        earlier = registered(section, "byte_stored", output)
        section.write(memory, place, byte, is_whole)
        state.drive(mask, mask.rotate_left(1), arrives)
        state.drive(partial, Mux(is_whole, 0, byte), arrives)
        state.drive(place, place + 1, is_whole | moves_on)
        differs = is_whole & ~self._is_first & (byte != earlier)
        return earlier, is_final, state.flag("decision_changed", differs)


def _flipped(llr: Wire, is_inverted: Wire) -> Wire:
    """Return the LLR of a bit that the scrambler may have inverted. LLRs saturate symmetrically."""
    return Mux(is_inverted, 0 - llr, llr)
