"""The port through which a loadable core's tables are written."""

from typing import NamedTuple

from softmap.fixedpoint.datapaths.assembly import Datapath
from softmap.fixedpoint.graph.values import width_of

from .circuit import Circuit, Wire


class Write(NamedTuple):
    """The inputs of one memory's write port."""

    row: Wire
    word: Wire
    enable: Wire


def load_port(
    circuit: Circuit, path: Datapath, valid: Wire, address: Wire, word: Wire
) -> dict[str, Write]:
    """Describe the port, and return the write port of each loadable table by the table's name."""
    section = circuit.section(
        "A word for a table is registered, and written in the next clock. The upper bits of its "
        "address choose the memory. Neither a stall nor a reset holds it up."
    )
    row = section.register("write_row", path.row_bits)
    kept = section.register("write_word", max(table.packed_bits for table in path.memories))
    section.drive(row, address)
    section.drive(kept, word)
    writes = {}
    for table in path.memories:
        bits = width_of(0, len(table.values) - 1)
        enable = section.register(f"write_{table.name}", 1)
        section.drive(enable, valid & (address[bits:] == path.load_address(table.name, 0) >> bits))
        writes[table.name] = Write(row[:bits], kept[: table.packed_bits], enable)
    return writes
