"""Yosys's Verilog, made plain: ordinary names, named tables, and no line that trips a linter."""

import re

# Rules of style only, which `verilator -Wall` adds; no rule about widths or logic is waived.
_WAIVERS = {
    "DECLFILENAME": "the submodules share the top module's file",
    "PROCASSINIT": "registers start at zero, so that simulation sees no X",
    "UNUSEDSIGNAL": "padding, carries and bits that are rounded off",
}
_DECLARATION = re.compile(r"^  (?:wire|reg) (?:\[(\d+):0\] )?(\w+)", re.MULTILINE)
_TERM = re.compile(r"(\d+)'[hd]\w+|(\w+)(?:\[(\d+)(?::(\d+))?\])?")
_TABLE_READ = re.compile(r"^  assign (\w+) = \d+'([hd])(\w+) >> (.*);$", re.MULTILINE)
_UNSIGNED_SUM = re.compile(r"^  assign (\w+) = ([^$\n]+) ([-+]) ([^$\n]+);$", re.MULTILINE)
_BARE_REGISTER = re.compile(r"^  reg (?:\[\d+:0\] )?(\w+);$", re.MULTILINE)
_MODULE = re.compile(r"^module .*?^endmodule\n", re.MULTILINE | re.DOTALL)


def tidy(text: str) -> str:
    text = re.sub(r"\\(\S+) ", _plain_name, text.replace("\r\n", "\n"))
    # Yosys spells out every signed operation; a signed net would only make an index negative.
    text = re.sub(r"(?m)^(  (?:wire|reg|input|output)) signed ", r"\1 ", text)
    modules = [_known_start(_exact_widths(module)) for module in _MODULE.findall(text)]
    waivers = [f"/* verilator lint_off {rule} */ // {why}\n" for rule, why in _WAIVERS.items()]
    lines = ["/* verilator lint_save */\n", *waivers, "\n", "\n".join(modules)]
    return "".join(lines) + "/* verilator lint_restore */\n"


def _plain_name(match: re.Match[str]) -> str:
    return re.sub(r"\W", "_", match[1].replace("$", "_n"))


def _exact_widths(module: str) -> str:
    """Spell out the widths that Yosys leaves to Verilog's rules, which linters warn about."""
    widths = {name: int(top or 0) + 1 for top, name in _DECLARATION.findall(module)}
    tables: dict[tuple[int, int], str] = {}

    def width(expression: str) -> int:
        return sum(
            int(size) if size else int(high) - int(low or high) + 1 if high else widths[name]
            for size, name, high, low in _TERM.findall(expression)
        )

    def widened(operand: str, target: str) -> str:
        missing = widths[target] - width(operand)
        return f"{{ {missing}'h0, {operand} }}" if missing > 0 else operand

    def pad_sum(match: re.Match[str]) -> str:
        target, a, op, b = match.groups()
        return f"  assign {target} = {widened(a, target)} {op} {widened(b, target)};"

    def index_table(match: re.Match[str]) -> str:
        target, base, digits, address = match.groups()
        size = 1 << width(address)
        bits = int(digits, 16 if base == "h" else 10) % (1 << size)
        name = tables.setdefault((size, bits), f"TABLE_{len(tables)}")
        return f"  assign {target} = {name}[{address}];"

    first, body = _TABLE_READ.sub(index_table, _UNSIGNED_SUM.sub(pad_sum, module)).split(");\n", 1)
    lines = [
        f"  localparam [{n - 1}:0] {name} = {n}'h{bits:x};" for (n, bits), name in tables.items()
    ]
    return "\n".join([f"{first});", *lines, body])


def _known_start(module: str) -> str:
    """A memory's output starts at zero in simulation only: in hardware that would cost logic."""
    return _BARE_REGISTER.sub(r"\g<0>\n`ifndef SYNTHESIS\n  initial \1 = 0;\n`endif", module)
