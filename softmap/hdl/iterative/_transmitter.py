"""The transmitter: the encoder fills the banks in order, and the mapper reads them interleaved."""

from amaranth.hdl import Cat, Const, Mux

from softmap.fixedpoint.iterative.frames import Framing
from softmap.hdl.circuit import Circuit, Section, Wire
from softmap.hdl.operators import choose, resized, shape_of
from softmap.hdl.pipeline import Pipeline
from softmap.hdl.plan import plan
from softmap.hdl.stream import StallingStream

from ._banks import Banks, Walk
from ._pieces import Counters, delayed, parity, promised, registered
from ._ports import FrameStore, Ports
from ._steps import Packer, Step, next_kind


def describe_transmitter(circuit: Circuit, ports: Ports, frames: Framing) -> None:
    """Add a transmitter's logic to a circuit."""
    comment = "The transmitter takes in a frame, encodes it, and sends it. These flags flow back."
    answered, packing, leaves = promised(circuit, comment, "answered", "step_taken", "row_taken")
    store = FrameStore(circuit, ports, frames, "bytes", answered)
    step = _encoder(circuit, frames, store, answered, packing)
    packer = Packer(circuit, frames.steps, step, frames.design.bits, clear=answered, taken=leaves)
    comment = "Code bit n lies in bank n mod m, row n div m, for m bits a symbol."
    banks = Banks(circuit, frames, 1, comment)
    writes = Walk(circuit, frames, "write", clear=answered, advance=leaves, is_permuted=False)
    section = circuit.section("Rows of zeros follow the last step, as filler.")
    state = Counters(section, answered)
    encoded = state.flag("encoded", leaves & writes.is_last)
    section.drive(leaves, (packer.is_full | packer.has_ended) & ~encoded)
    section.drive(packing, packer.takes_step)
    banks.write(section, [writes.count] * len(packer.row), packer.row, leaves)
    bad = state.flag("bad_length", store.refused)
    section = _mapper(circuit, ports, frames, banks, encoded | bad, bad, answered)
    gone = ports["m_axis_tvalid"] & ports["m_axis_tready"] & ports["m_axis_tlast"]
    section.drive(answered, registered(section, "answer_done", gone, reset=0))


def _encoder(
    circuit: Circuit, frames: Framing, store: FrameStore, clear: Wire, taken: Wire
) -> Step:
    steps, trellis = frames.steps, frames.steps.trellis
    section = circuit.section("A step is encoded once its bit has come out of the memory.")
    state = Counters(section, clear)
    place = state.register("step_number", range(max(steps.count + 1, 16)))
    valid, over = state.register("step_valid", 1), state.register("step_last", 1)
    fetch = state.register("bit_fetch", 2, note="one-hot; the bit waits in the top one")
    go = section.wire("encode", fetch[1] & ~valid)
    is_last = section.wire("encode_last", place == steps.count - 1)
    state.drive(fetch, Cat(store.complete | go & ~is_last, fetch[0] | fetch[1] & ~go))
    state.drive(place, place + 1, go)
    state.drive(valid, go | valid & ~taken)
    state.drive(over, is_last, go)
    byte = section.register("info_byte", 8)
    (memory,) = store.memory.pages
    section.read(byte, memory, place[3 : 3 + max((frames.info_bytes - 1).bit_length(), 1)])
    kind = next_kind(circuit, steps, clear, go)

    state.section = section = circuit.section(
        "Each output goes to the lanes that the step gives it."
    )
    outputs = [section.wire("info_bit", choose(place[:3], list(byte)))]
    if trellis:
        register = state.register("encoder_state", trellis.memory, note="the newest bit lowest")
        newest = outputs[0] ^ parity(register, trellis.feedback >> 1)
        is_tail = registered(section, "encode_tail", place >= frames.design.info_bits)
        branch = section.wire("encoder_branch", Cat(newest & ~is_tail, register))
        state.drive(register, branch[:-1], go)
        outputs = [
            section.wire(f"output{j}", parity(branch, m)) for j, m in enumerate(trellis.outputs)
        ]
    options = [
        Cat(*(outputs[j] for j in steps.outputs(k)), Const(0, steps.most_bits))[: steps.most_bits]
        for k in range(len(steps.kinds))
    ]
    lanes = registered(section, "step_bits", choose(kind, options), go)
    return Step(valid, list(lanes), registered(section, "step_kind", kind, go), over)


def _mapper(
    circuit: Circuit,
    ports: Ports,
    frames: Framing,
    banks: Banks,
    may_send: Wire,
    bad: Wire,
    clear: Wire,
) -> Section:
    """Read the symbols, map them and offer them; return the last section."""
    planned, wait = plan(frames.design._inner("mapper").replace(fold=1)), banks.read_clocks
    stream = StallingStream(circuit, wait + planned.latency, 1)
    state = Counters(
        circuit.section("Symbols are read until the last, or one for a wrong length."), clear
    )
    all_read = state.register("symbols_read", 1)
    wanted = state.section.wire("symbol_wanted", may_send & ~all_read)
    issues = state.section.wire("symbol_read", wanted & stream.ready)
    reads = Walk(circuit, frames, "read", clear=clear, advance=issues)
    state.section = circuit.section("The last symbol ends the frame.")
    is_last = state.section.wire("symbol_last", reads.is_last | bad)
    state.drive(all_read, is_last, issues)

    section = circuit.section("A symbol's bits come from all banks.", enable=stream.timing.enable)
    bits = Cat(banks.read(section, reads.rows))
    if frames.inverted is not None:
        bits ^= delayed(section, "label_inverted", reads.inverted, wait)[-1]
    wires = {"label": section.wire("label", Cat(reversed(list(bits))))}
    if frames.design.modulation._alternates:
        wires["odd"] = delayed(section, "label_odd", reads.count[0], wait)[-1]
    last = delayed(section, "label_last", is_last, wait + planned.latency)[-1]
    given = {value: resized(wires[value.name], shape_of(value)) for value in planned.inputs}
    distinct = list(dict.fromkeys(planned.outputs))
    pipeline = Pipeline(stream.timing, planned.schedule, given, distinct, label="mapper")
    results = {
        f"symbol_{name}": pipeline.at(value, planned.latency)
        for name, value in zip(frames.outputs.names, planned.outputs, strict=False)
    }
    offer = stream.finish(wanted, results | {"answer_last": last}, ports["m_axis_tready"])
    section = circuit.section("The output beat, which is all zeros for a wrong length.")
    fields = {name.removeprefix("symbol_"): Mux(bad, 0, offer.wires[name]) for name in results}
    ports.offer(section, offer.valid, offer.wires["answer_last"], bad_length=bad, **fields)
    return section
