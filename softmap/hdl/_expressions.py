"""Amaranth expressions as Verilog expressions in which every operand has the right width.

Amaranth never overflows, and extends each operand by its own sign. Verilog takes both the width
and the sign from the context. So the text for a range of an expression's bits is always built
exactly that wide, from operands of the same width, and no context can change its meaning.
"""

from dataclasses import dataclass, replace
from typing import Any

from amaranth.hdl import Const, Signal
from amaranth.hdl._ast import Concat, Operator, Slice, SwitchValue

from .circuit import Circuit, Function, Memory, Net, Wire

# Text in which the things that have names stand for themselves, since a name depends on the
# module that it is printed in.
Token = str | Net | Memory | Function
Tokens = tuple[Token, ...]

# How tightly an expression binds.
_CHOICE, _BITWISE, _COMPARISON, _SUM, _REDUCTION, _UNARY, _ATOM = range(7)
_REDUCTIONS = {"b": "|", "r|": "|", "r&": "&", "r^": "^"}
_HEXADECIMAL_BITS = 24  # wider constants are masks and patterns, not amounts


@dataclass(frozen=True)
class _Piece:
    """Adjacent bits of an expression: a constant, bits of a net, or any other text."""

    width: int
    constant: int | None = None
    net: Net | None = None
    start: int = 0
    tokens: Tokens = ()
    binding: int = _ATOM
    operator: str = ""
    repeats: int = 1

    @property
    def is_whole_net(self) -> bool:
        return self.net is not None and self.repeats == 1 and self.width == len(self.net.signal)

    @property
    def is_signed_net(self) -> bool:
        return self.net is not None and self.is_whole_net and self.net.signal.shape().signed


class Expressions:
    """Turns the expressions of one circuit into tokens."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit

    def assigned(self, value: Wire, width: int, *, signed: bool = False) -> Tokens:
        """Return the right-hand side of an assignment to a net of `width` bits."""
        core = _without_casts(value, width)
        if isinstance(core, Operator) and len(core.operands) == 2:
            short = {"+": self._short_sum, "-": self._short_sum, "*": self._short_product}
            if core.operator in short and (tokens := short[core.operator](core, width)):
                return tokens
        piece = self._one(value, 0, width)
        if piece.constant is not None and signed:
            half = 1 << width - 1
            return (number((piece.constant + half) % (2 * half) - half, width, signed=True),)
        return _text(piece)

    def condition(self, value: Wire) -> Tokens:
        """Return a one-bit expression."""
        return _text(self._one(value, 0, 1))

    def index(self, value: Wire) -> Tokens:
        """Return an expression that is unsigned and as wide as `value` in any context."""
        return _unsigned(self._one(value, 0, len(value)))

    def _short_sum(self, value: Operator, width: int) -> Tokens:
        """Leave the carry bit's extension to Verilog, where all operands agree in their sign."""
        operands, signs = [], set()
        for operand in value.operands:
            first, *rest = pieces = self._pieces(operand, 0, width)
            if first.constant is not None and not rest:
                operands.append(first)
                continue
            if first.net is None or first.repeats > 1 or first.width < width - 1:
                return ()
            sign = _Piece(1, net=first.net, start=first.width - 1)
            if rest not in ([], [sign if first.is_signed_net else _Piece(1, constant=0)]):
                return ()
            operands.append(pieces[0])
            signs.add(first.is_signed_net)
        if len(signs) != 1:
            return ()
        a, b = operands
        if value.operator == "+" and a.constant is not None:
            a, b = b, a
        (operator, b), signed = _without_negative_term(value.operator, b), signs.pop()
        if a.constant == 0 and operator == "-":
            return ("-", *_text(b))
        left, right = (
            _text(p) if p.constant is None else (number(p.constant, width, signed=signed),)
            for p in (a, b)
        )
        return (*left, f" {operator} ", *right)

    def _short_product(self, value: Operator, width: int) -> Tokens:
        """Keep the factors at their own widths, by which a tool chooses its multipliers."""
        signed = value.shape().signed
        widths = [len(x) + (signed and not x.shape().signed) for x in value.operands]
        if max(widths) > width:
            return ()
        a, b = (
            (_signed if signed else _unsigned)(self._one(x, 0, bits))
            for x, bits in zip(value.operands, widths, strict=True)
        )
        return (*a, " * ", *b)

    def _one(self, value: Wire, start: int, stop: int) -> _Piece:
        pieces = self._pieces(value, start, stop)
        if len(pieces) == 1:
            return pieces[0]
        tokens: list[Token] = []
        for piece in reversed(pieces):
            plain = piece if piece.constant is None else _cut(piece.constant, 0, piece.width, False)
            tokens += [", ", *_bound(plain, _COMPARISON if len(pieces) > 2 else _CHOICE)]
        return _Piece(stop - start, tokens=("{", *tokens[1:], "}"))

    def _pieces(self, value: Wire, start: int, stop: int) -> list[_Piece]:
        """Return bits `start` to `stop` of `value`, lowest first, extended by its sign."""
        if isinstance(value, Const):
            return [_cut(value.value, start, stop, True)]
        shape = value.shape()
        if stop <= shape.width or _is_arithmetic(value) or isinstance(value, SwitchValue):
            return _merged(self._within(value, start, stop))
        pieces = self._within(value, start, shape.width) if start < shape.width else []
        count = stop - max(start, shape.width)
        if not shape.signed:
            return _merged([*pieces, _Piece(count, constant=0)])
        return _merged(pieces + self._within(value, shape.width - 1, shape.width) * count)

    def _within(self, value: Wire, start: int, stop: int) -> list[_Piece]:
        if isinstance(value, Signal):
            return [self._signal(value, start, stop)]
        if isinstance(value, Slice):
            return self._pieces(value.value, value.start + start, value.start + stop)
        if isinstance(value, Concat):
            pieces, offset = [], 0
            for part in value.parts:
                low, high = max(start - offset, 0), min(stop - offset, len(part))
                pieces += self._pieces(part, low, high) if low < high else []
                offset += len(part)
            return pieces
        if isinstance(value, SwitchValue):
            return [self._choice(value, start, stop)]
        if value.operator in ("s", "u"):
            return self._pieces(value.operands[0], start, stop)
        return [self._operation(value, start, stop)]

    def _signal(self, signal: Signal, start: int, stop: int) -> _Piece:
        if id(signal) not in self._circuit.calls:
            return _Piece(stop - start, net=self._circuit.nets[id(signal)], start=start)
        _, function, argument = self._circuit.calls[id(signal)]
        assert (start, stop) == (0, len(signal)), "Verilog cannot select bits of a call"
        given = _text(self._one(argument, 0, function.argument.width))
        return _Piece(stop, tokens=(function, "(", *given, ")"))

    def _choice(self, value: SwitchValue, start: int, stop: int) -> _Piece:
        (zero, if_zero), (default, otherwise) = value.cases
        assert zero == ("0",) and default is None, "only Mux on one bit is printed"
        test = self._one(value.test, 0, 1)
        yes, no = (self._one(option, start, stop) for option in (otherwise, if_zero))
        if test.constant is not None or yes == no:
            return yes if test.constant else no
        if test.operator == "~" and test.repeats == 1:
            test, yes, no = _inverted(test), no, yes
        tokens = (*_bound(test, _COMPARISON), " ? ", *_bound(yes, _COMPARISON), " : ")
        last = _text(no) if no.binding == _CHOICE else _bound(no, _COMPARISON)
        return _Piece(stop - start, tokens=tokens + last, binding=_CHOICE)

    def _operation(self, value: Operator, start: int, stop: int) -> _Piece:
        operator, operands, width = value.operator, value.operands, stop - start
        if operator == "~":
            return _inverted(self._one(operands[0], start, stop))
        if operator in _REDUCTIONS:
            piece = self._one(operands[0], 0, len(operands[0]))
            if piece.width == 1:
                return piece
            tokens = (_REDUCTIONS[operator], *_bound(piece, _ATOM))
            return _Piece(1, tokens=tokens, binding=_REDUCTION)
        if operator in ("&", "|", "^"):
            return _bitwise(operator, *(self._one(x, start, stop) for x in operands))
        if _is_arithmetic(value):
            assert start == 0, "the upper bits of a sum need a wire of their own"
            a, b = (self._one(x, 0, stop) for x in operands)
            operator, b = _without_negative_term(operator, b)
            tokens = (*_bound(a, _UNARY), f" {operator} ", *_bound(b, _UNARY))
            return _Piece(width, tokens=tokens, binding=_SUM)
        assert operator in ("==", "!=", "<", "<=", ">", ">="), f"{operator} is not printed"
        signed = any(x.shape().signed for x in operands)
        bits = max(len(x) + (signed and not x.shape().signed) for x in operands)
        left, right = ((_signed if signed else _unsigned)(self._one(x, 0, bits)) for x in operands)
        return _Piece(1, tokens=(*left, f" {operator} ", *right), binding=_COMPARISON)


def number(value: int, width: int, *, signed: bool = False) -> str:
    """Return a literal of `width` bits."""
    if width == 1:
        return f"1'b{value & 1}"
    if width > _HEXADECIMAL_BITS and value > 9 and not signed:
        return f"{width}'h{value:x}"
    return f"{'-' * (value < 0)}{width}'{'s' * (signed or value < 0)}d{abs(value)}"


def _is_arithmetic(value: Wire) -> bool:
    return isinstance(value, Operator) and value.operator in "+-*" and len(value.operands) == 2


def _without_negative_term(operator: str, term: _Piece) -> tuple[str, _Piece]:
    """Turn the addition of a negative constant into a subtraction, and the other way round."""
    if operator == "*" or term.constant is None or term.constant >= 0:
        return operator, term
    return "-" if operator == "+" else "+", replace(term, constant=-term.constant)


def _without_casts(value: Wire, width: int) -> Wire:
    """Return what is left of `value` without the steps that keep its lowest `width` bits."""
    while len(value) >= width:
        if isinstance(value, Slice) and value.start == 0:
            value = value.value
        elif isinstance(value, Operator) and value.operator in ("s", "u"):
            value = value.operands[0]
        elif isinstance(value, Concat) and len(first := next(filter(len, value.parts))) >= width:
            value = first
        else:
            break
    return value


def _cut(constant: int, start: int, stop: int, keep_sign: bool) -> _Piece:
    width, bits = stop - start, constant >> start
    is_negative = keep_sign and width > 1 and -(1 << width - 1) < bits < 0
    return _Piece(width, constant=bits if is_negative else bits % (1 << width))


def _merged(pieces: list[_Piece]) -> list[_Piece]:
    """Join neighbours: constants, consecutive bits of one net, and repeats of one bit."""
    merged = pieces[:1]
    for piece in pieces[1:]:
        last = merged[-1]
        width = last.width + piece.width
        if last.constant is not None and piece.constant is not None:
            constant = last.constant % (1 << last.width) + (piece.constant << last.width)
            merged[-1] = _Piece(width, constant=constant)
        elif _bit(last) is not None and _bit(last) == _bit(piece):
            merged[-1] = replace(last, width=width, repeats=width)
        elif (
            piece.net is not None
            and (piece.net, piece.start) == (last.net, last.start + last.width)
            and piece.repeats == last.repeats == 1
        ):
            merged[-1] = replace(last, width=width)
        else:
            merged.append(piece)
    return merged


def _bit(piece: _Piece) -> Any:
    """Return what identifies the one bit of which `piece` consists, if it does."""
    return (piece.net, piece.start, piece.tokens) if piece.width == piece.repeats else None


def _inverted(piece: _Piece) -> _Piece:
    if piece.constant is not None:
        return _cut(~piece.constant, 0, piece.width, False)
    if piece.operator == "~" and piece.repeats == 1:
        return _Piece(piece.width, tokens=piece.tokens[1:])
    return _Piece(piece.width, tokens=("~", *_bound(piece, _ATOM)), binding=_UNARY, operator="~")


def _bitwise(operator: str, a: _Piece, b: _Piece) -> _Piece:
    ones = (1 << a.width) - 1
    for fixed, other in ((a, b), (b, a)):
        if fixed.constant is not None and (bits := fixed.constant & ones) in (0, ones):
            if operator == "^":
                return _inverted(other) if bits else other
            return other if (bits == ones) == (operator == "&") else fixed
    left, right = (_text(p) if p.operator == operator else _bound(p, _UNARY) for p in (a, b))
    tokens = (*left, f" {operator} ", *right)
    return _Piece(a.width, tokens=tokens, binding=_BITWISE, operator=operator)


def _text(piece: _Piece) -> Tokens:
    if piece.constant is not None:
        return (number(piece.constant, piece.width),)
    if piece.repeats > 1:
        return (f"{{{piece.repeats}{{", *_text(replace(piece, width=1, repeats=1)), "}}")
    if piece.net is None:
        return piece.tokens
    if piece.is_whole_net:
        return (piece.net,)
    top = f"{piece.start + piece.width - 1}:" * (piece.width > 1)
    return (piece.net, f"[{top}{piece.start}]")


def _bound(piece: _Piece, least: int) -> Tokens:
    """Return the piece's text, in parentheses unless it binds at least as tightly as `least`."""
    binding = _UNARY if (piece.constant or 0) < 0 else piece.binding
    return _text(piece) if binding >= least or piece.repeats > 1 else ("(", *_text(piece), ")")


def _signed(piece: _Piece) -> Tokens:
    if piece.constant is not None and piece.width > 1 and piece.constant < 1 << piece.width - 1:
        return (number(piece.constant, piece.width, signed=True),)
    return _text(piece) if piece.is_signed_net else ("$signed(", *_text(piece), ")")


def _unsigned(piece: _Piece) -> Tokens:
    if piece.constant is not None:
        return (number(piece.constant % (1 << piece.width), piece.width),)
    is_plain = piece.net is not None or piece.repeats > 1 or piece.tokens[0] == "{"
    if is_plain and piece.binding == _ATOM and not piece.is_signed_net:
        return _text(piece)
    return ("$unsigned(", *_text(piece), ")")
