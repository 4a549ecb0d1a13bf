"""A circuit as Verilog-2005 text, with its names, its sections and their comments."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ._expressions import Expressions, Token
from ._page import ARGUMENT, Page, shape_of_net, type_text
from ._parts import Block, Instance, Line, Named, Port, fold_repeated_parts
from .circuit import Circuit, Function, Memory, Section, Statement


class Printed(NamedTuple):
    """Verilog text, and the comment of the section that holds each net and memory in it.

    The keys are hierarchical names, such as `u_i.step3_s5`. `initialised` holds the memories
    that have contents. `aliases` leads from each further name that a port of an instance gives a
    net to the name at the port's driving side.
    """

    text: str
    sections: dict[str, str]
    initialised: dict[str, Memory]
    aliases: dict[str, str]


def print_circuit(circuit: Circuit, name: str) -> Printed:
    """Return the module `name`, and after it a module for each part that it repeats.

    The module has `aclk` and `aresetn`, and then the circuit's ports.
    """
    printer = _Printer(circuit)
    blocks = _merge_single_use_wires([printer.block(section) for section in circuit.sections])
    names: dict[Named, str] = {net: net.name for net in circuit.ports}
    names |= {item: item.name for block in blocks for item in block.declared}
    repeated = [text for text, count in Counter(names.values()).items() if count > 1]
    assert not repeated, f"several nets are called {repeated[0]}"
    ports: list[Port] = [("input", "aclk"), ("input", "aresetn")]
    ports += [(net.kind, net) for net in circuit.ports]
    found = printer.module(name, "", ports, blocks, names, 0)
    return Printed(
        "\n".join(printer.modules),
        {path: comment for path, (_, comment) in found.items()},
        {path: x for path, (x, _) in found.items() if isinstance(x, Memory) and x.contents},
        printer.aliases[name],
    )


@dataclass
class _Printer:
    circuit: Circuit

    def __post_init__(self) -> None:
        self.expressions = Expressions(self.circuit)
        self.modules: list[str] = []
        self.aliases: dict[str, dict[str, str]] = defaultdict(dict)  # by module
        self.function_names = _function_names(self.circuit.functions.values())

    def block(self, section: Section) -> Block:
        declared = [item for _, item in sorted(section.declared, key=lambda pair: pair[0])]
        statements = sorted(section.statements, key=lambda statement: statement.rank)
        enable = () if section.enable is None else self.expressions.condition(section.enable)
        lines = [self._line(statement) for statement in statements]
        return Block(section.comment, section.heading, section.part, enable, declared, lines)

    def _line(self, statement: Statement) -> Line:
        target, source, text = statement.target, statement.source, self.expressions
        enable = () if statement.enable is None else text.condition(statement.enable)
        index = () if statement.address is None else ("[", *text.index(statement.address), "]")
        if isinstance(source, Memory):
            return Line(target, (), (source, *index), enable)
        shape = shape_of_net(target)
        return Line(target, index, text.assigned(source, shape.width, signed=shape.signed), enable)

    def module(
        self,
        name: str,
        comment: str,
        ports: Sequence[Port],
        blocks: list[Block],
        names: dict[Named, str],
        depth: int,
    ) -> dict[str, tuple[Named, str]]:
        """Print a module and those inside it; return what each name is, and its section."""
        place = len(self.modules)
        self.modules.append("")
        items = fold_repeated_parts(blocks, ports, names, depth)
        own = [item for item in items if isinstance(item, Block)]
        page = Page(dict([*self.function_names.items(), *names.items()]), {net for _, net in ports})
        page.comment(comment, 0)
        page.header(name, ports, own)
        used = (t for block in own for t in block.tokens() if isinstance(t, Function))
        for function in dict.fromkeys(used):
            self._function(page, function)
        sections: dict[str, tuple[Named, str]] = {}
        inner: dict[str, dict[str, tuple[Named, str]]] = {}
        for item in items:
            if isinstance(item, Block):
                page.block(item)
                sections |= {names[x]: (x, item.comment) for x in item.declared}
                continue
            kind, module = item.kind, f"{name}_{item.kind.name}"
            if item.is_declaration:
                page.instance_wires(item)
                continue
            if module not in inner:
                inner[module] = self.module(
                    module, kind.comment, kind.ports, kind.blocks, kind.names, depth + 1
                )
            page.instance(module, item)
            self.aliases[name] |= _aliases(item, names, self.aliases[module])
            sections |= {f"{item.name}.{net}": where for net, where in inner[module].items()}
        page.start_values(own)
        self.modules[place] = "\n".join([*page.lines, "endmodule\n"])
        return sections

    def _function(self, page: Page, function: Function) -> None:
        name, result = self.function_names[function], function.result
        page.lines.append("")
        page.comment(function.comment)
        page.lines.append(
            f"  function {type_text(result)}{name}(input {type_text(function.argument)}{ARGUMENT});"
        )
        if function.expression is None:
            page.table(name, function)
        else:
            scratch = Circuit()
            argument = scratch.section("").declare(ARGUMENT, function.argument)
            page.names[scratch.nets[id(argument)]] = ARGUMENT
            body = Expressions(scratch).assigned(function.apply(argument), result.width)
            page.wrap(f"{name} = {page.text(body)};", 4)
        page.lines.append("  endfunction")


def _aliases(instance: Instance, names: dict[Named, str], inner: dict[str, str]) -> dict[str, str]:
    """Return the aliases within an instance and at its ports, as the module around it sees them."""
    prefix, kind = f"{instance.name}.", instance.kind
    found = {prefix + alias: prefix + name for alias, name in inner.items()}
    for (way, port), net in zip(kind.ports, instance.connections, strict=True):
        if not isinstance(port, str) and not isinstance(net, str):
            inside, outside = prefix + kind.names[port], names[net]
            found |= {inside: outside} if way == "input" else {outside: inside}
    return found


def _merge_single_use_wires(blocks: list[Block]) -> list[Block]:
    """Where a wire only feeds a register beside it, let the register take the expression."""
    reads = Counter(token for block in blocks for token in block.tokens())
    merged = []
    for block in blocks:
        wires = {x.target: x for x in block.lines if not x.is_clocked and reads[x.target] == 1}
        lines, gone = [], set()
        for line in block.lines:
            wire = wires.get(line.source[0]) if len(line.source) == 1 else None  # type: ignore[arg-type]
            if wire and line.is_clocked and wire.target.stem == line.target.stem:
                line = replace(line, source=wire.source)
                gone.add(wire.target)
            lines.append(line)
        declared = [item for item in block.declared if item not in gone]
        lines = [line for line in lines if line.target not in gone]
        merged.append(replace(block, declared=declared, lines=lines))
    return merged


def _function_names(functions: Iterable[Function]) -> dict[Token, str]:
    """Tell functions of one name apart by their argument's width, and then by a number."""
    listed = list(functions)
    shared = Counter(function.name for function in listed)
    taken: Counter[str] = Counter()
    names: dict[Token, str] = {}
    for function in listed:
        name = function.name + f"_w{function.argument.width}" * (shared[function.name] > 1)
        taken[name] += 1
        names[function] = name + f"_{taken[name]}" * (taken[name] > 1)
    return names
