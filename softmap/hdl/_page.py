"""The layout of one Verilog module: declarations, blocks, comments and line breaks."""

import textwrap
from bisect import bisect
from collections.abc import Iterable, Sequence
from itertools import groupby

from amaranth.hdl import Shape

from ._expressions import Token, Tokens, number
from ._parts import Block, Instance, Line, Named, Port, nets_of
from .circuit import Function, Memory, Net, comment_text

_COLUMNS = 100
_BREAKS = (",", " =", " <=", "?", ":", "+", "-", "*", "&", "|", "^")
ARGUMENT = "value"  # of every function


class Page:
    """The lines of one module."""

    def __init__(self, names: dict[Token, str], ports: set[Net | str]) -> None:
        self.names, self.ports = names, ports
        self.lines: list[str] = []
        self._last_comment = ""

    def text(self, tokens: Tokens) -> str:
        return "".join(token if isinstance(token, str) else self.names[token] for token in tokens)

    def wrap(self, text: str, indent: int, note: str = "") -> None:
        """Add a statement, broken at its spaces where it is too long, and a comment on it."""
        lines = [" " * indent + text]
        if len(lines[0]) > _COLUMNS:
            lines = _broken(text, indent)
        if note and len(lines[-1]) + len(note) + 5 > _COLUMNS:
            self.comment(note, indent)
        elif note:
            lines[-1] += f"  // {note}"
        self.lines += lines

    def pack(self, statements: Iterable[str], indent: int) -> None:
        """Add short statements, as many on a line as fit."""
        line = ""
        for statement in statements:
            if line and indent + len(line) + 2 + len(statement) > _COLUMNS:
                self.wrap(line, indent)
                line = ""
            line += "  " * bool(line) + statement
        self.wrap(line, indent)

    def comment(self, text: str, indent: int = 2) -> None:
        self.lines += _wrapped(comment_text(text), " " * indent + "// ", " " * indent + "// ")

    def header(self, name: str, ports: Sequence[Port], blocks: Sequence[Block]) -> None:
        """Add the module's ports. A register is a wire here, if an instance holds it."""
        registers = {line.target for block in blocks for line in block.lines if line.is_clocked}
        rows = [
            (f"{way:6} wire", "", net)
            if isinstance(net, str)
            else (
                f"{way:6} {'reg ' if net in registers else 'wire'}",
                type_text(shape_of_net(net)),
                self.names[net],
            )
            for way, net in ports
        ]
        width = max(len(kind) for _, kind, _ in rows)
        listed = ",\n".join(f"  {way} {kind:{width}}{net}" for way, kind, net in rows)
        self.lines += [f"module {name} (", listed, ");"]

    def table(self, name: str, function: Function) -> None:
        def entry(value: int) -> str:
            return number(value, function.result.width, signed=function.result.signed)

        addresses: dict[int, list[str]] = {}
        for address, value in enumerate(function.entries):
            addresses.setdefault(value, []).append(number(address, function.argument.width))
        last = function.entries[-1]
        self.lines.append(f"    case ({ARGUMENT})")
        for value, labels in addresses.items():
            if value != last:
                self.wrap(f"{', '.join(labels)}: {name} = {entry(value)};", 6)
        self.lines += [f"      default: {name} = {entry(last)};", "    endcase"]

    def block(self, block: Block) -> None:
        if not block.declared and not block.lines:
            return
        self.lines.append("")
        if block.comment != self._last_comment:
            self.lines.append("  // " + "-" * (_COLUMNS - 5))
        self.comment(block.comment)
        self._last_comment = block.comment
        self.comment(block.heading)
        wired = [line for line in block.lines if not line.is_clocked]
        defined = {line.target for line in wired if line.target not in self.ports}
        defined &= set(block.declared)
        self.declarations([item for item in block.declared if item not in defined])
        for line in wired:
            net = line.target
            start = f"wire {type_text(shape_of_net(net))}" if net in defined else "assign "
            note = net.note if net in defined else ""
            self.wrap(f"{start}{self.names[net]} = {self.text(line.source)};", 2, note)
        clocked = [line for line in block.lines if line.is_clocked]
        resets = [x for x in clocked if isinstance(x.target, Net) and x.target.has_reset]
        writes = [x for x in clocked if isinstance(x.target, Memory)]
        self._with_reset(resets, block.enable)
        self._always(writes, ())
        apart = {*resets, *writes}
        self._always([x for x in clocked if x not in apart], block.enable)

    def declarations(self, items: Iterable[Named], kind: str = "") -> None:
        def family(item: Named) -> object:
            return (
                item
                if isinstance(item, Memory)
                else (item.stem, item.kind, repr(shape_of_net(item)))
            )

        families: dict[object, list[Named]] = {}
        for item in items:
            if item not in self.ports:
                families.setdefault(family(item), []).append(item)
        for members in families.values():
            first = members[0]
            listed = ", ".join(self.names[member] for member in members)
            if isinstance(first, Memory):
                self._memory(first)
            else:
                word = kind or ("reg" if first.kind == "register" else "wire")
                self.wrap(f"{word} {type_text(shape_of_net(first))}{listed};", 2, first.note)

    def _memory(self, array: Memory) -> None:
        name, shape = self.names[array], shape_of_net(array)
        self.comment(array.note)
        if array.ignores_collisions:
            self.lines.append('  (* no_rw_check, ramstyle = "no_rw_check" *)')
        self.lines.append(f"  reg {type_text(shape)}{name} [0:{array.data.depth - 1}];")
        if array.contents is not None:
            self.lines.append("  initial begin")
            words = (number(word, shape.width, signed=shape.signed) for word in array.contents)
            self.pack((f"{name}[{k}] = {word};" for k, word in enumerate(words)), 4)
            self.lines.append("  end")

    def _statement(self, line: Line) -> str:
        condition = f"if ({self.text(line.enable)}) " if line.enable else ""
        return f"{condition}{self.text((line.target, *line.index))} <= {self.text(line.source)};"

    def _always(self, lines: list[Line], enable: Tokens) -> None:
        if not lines:
            return
        condition = f"if ({self.text(enable)}) " if enable else ""
        self.lines.append(f"  always @(posedge aclk) {condition}begin")
        # Each operation has a line of its own, by stage. Registers that only delay share lines.
        delays = dict.fromkeys(filter(_is_delay, lines))
        operations = sorted((x for x in lines if x not in delays), key=_stage)
        for line in operations:
            self.wrap(self._statement(line), 4)
        if operations and delays:
            self.lines.append("    // Delays")
        for _, run in groupby(delays, lambda line: line.target.stem):
            self.pack(map(self._statement, run), 4)
        self.lines.append("  end")

    def _with_reset(self, lines: list[Line], enable: Tokens) -> None:
        if not lines:
            return
        self.lines += ["  always @(posedge aclk)", "    if (!aresetn) begin"]
        self.pack((f"{self.names[x.target]} <= {_start(x.target)};" for x in lines), 6)
        self.lines.append(f"    end else {f'if ({self.text(enable)}) ' if enable else ''}begin")
        for line in lines:
            self.wrap(self._statement(line), 6)
        self.lines.append("    end")

    def instance_wires(self, instance: Instance) -> None:
        self.lines += ["", "  // " + "-" * (_COLUMNS - 5)]
        steps = dict.fromkeys(block.comment for block in instance.kind.blocks)
        self.comment(f"{instance.name}, whose module follows this one, takes these steps:")
        for step in steps:
            self.lines += _wrapped(comment_text(step), "  // - ", "  //   ")
        self._last_comment = ""
        pairs = zip(instance.kind.ports, instance.connections, strict=True)
        self.declarations(
            (n for (way, _), n in pairs if way == "output" and isinstance(n, Net)), "wire"
        )

    def instance(self, module: str, instance: Instance) -> None:
        kind = instance.kind
        formal = (net if isinstance(net, str) else kind.names[net] for _, net in kind.ports)
        pairs = zip(formal, instance.connections, strict=True)
        self.lines.append(f"  {module} {instance.name} (")
        listed = ", ".join(f".{port}({self.text((net,))})" for port, net in pairs)
        self.lines += _wrapped(listed, "    ", "    ")
        self.lines.append("  );")

    def start_values(self, blocks: Sequence[Block]) -> None:
        lines = [line for block in blocks for line in block.lines]
        read_ports = {x.target for x in lines if isinstance(x.source[0], Memory)}
        nets = nets_of(item for block in blocks for item in block.declared)
        registers = [net for net in nets if net.kind == "register" and net not in read_ports]
        if control := [net for net in registers if net.has_reset]:
            self.lines.append("")
            self.comment("On an FPGA, the core starts as if it had been reset.")
            self._initial(f"{self.names[net]} = {_start(net)};" for net in control)
        if data := [net for net in registers if not net.has_reset]:
            self.lines.append("")
            self.comment("No result depends on these values. They keep X out of a simulation.")
            self._initial(f"{self.names[net]} = 0;" for net in data)
        if read_ports:
            self.comment("At the output of a memory, a start value would cost logic.")
            self.lines.append("`ifndef SYNTHESIS")
            self._initial(f"{self.names[net]} = 0;" for net in nets if net in read_ports)
            self.lines.append("`endif")

    def _initial(self, statements: Iterable[str]) -> None:
        self.lines.append("  initial begin")
        self.pack(statements, 4)
        self.lines.append("  end")


def _is_delay(line: Line) -> bool:
    read = [token for token in line.source if not isinstance(token, str)]
    own = (isinstance(token, Net) and token.stem == line.target.stem for token in read)
    return bool(line.target.suffix) and all(own)


def _stage(line: Line) -> int:
    return int(line.target.suffix[2:].partition("to")[0] or 0)


def _broken(text: str, indent: int) -> list[str]:
    """Break a statement after the operators and commas that lie in the fewest brackets."""
    lines: list[str] = []
    depth = start = 0
    depths = [depth := depth + (c in "({[") - (c in ")}]") for c in text]
    places = [k for k, c in enumerate(text) if c == " " and text.endswith(_BREAKS, 0, k)]
    while (margin := indent + 4 * bool(lines)) + len(text) - start > _COLUMNS:
        limit = start + _COLUMNS - margin
        near = places[bisect(places, start) : bisect(places, limit)]
        # A break after the target is best if the rest then fits; an early one is poor otherwise.
        whole = [k for k in near if text[k - 1] == "=" and indent + 3 + len(text) - k <= _COLUMNS]
        late = [k for k in near if k > (start + limit) // 2] or near
        if not late:
            break
        place = whole[0] if whole else min(late, key=lambda k: (depths[k], text[k - 1] == "?", -k))
        lines.append(" " * margin + text[start:place])
        start = place + 1
    return [*lines, " " * margin + text[start:]]


def _wrapped(text: str, first: str, later: str) -> list[str]:
    return textwrap.wrap(
        text,
        _COLUMNS,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def shape_of_net(item: Named) -> Shape:
    """Return the shape of a net, or of a memory's words."""
    return Shape.cast(item.data.shape) if isinstance(item, Memory) else item.signal.shape()


def type_text(shape: Shape) -> str:
    """Return what a declaration says of a shape, with a space after it."""
    return "signed " * shape.signed + f"[{shape.width - 1}:0] " * (shape.width > 1 or shape.signed)


def _start(net: Named) -> str:
    assert isinstance(net, Net)
    return number(net.signal.init, len(net.signal), signed=net.signal.shape().signed)
