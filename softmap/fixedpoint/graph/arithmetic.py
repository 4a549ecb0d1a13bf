"""Builds products, quotients, maxima and scaled numbers from the graph's operations."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from .values import Value

DSP_BITS = 18  # of a signed operand, in every family that has DSP blocks but the iCE40
Item = TypeVar("Item")


def tree(combine: Callable[[Item, Item], Item], items: Sequence[Item]) -> Item:
    """Combine `items` pairwise, to logarithmic depth."""
    if len(items) == 1:
        return items[0]
    half = len(items) // 2
    return combine(tree(combine, items[:half]), tree(combine, items[half:]))


def total(values: Sequence[Value]) -> Value:
    return tree(Value.__add__, values)


def maximum(a: Value, b: Value) -> Value:
    if b.equals(0):  # the sign decides, without a subtraction
        a, b = b, a
    return (
        (b - a).negative().select(a, b).known_as("larger").within(max(a.lo, b.lo), max(a.hi, b.hi))
    )


def minimum(a: Value, b: Value) -> Value:
    return (
        (b - a).negative().select(b, a).known_as("smaller").within(min(a.lo, b.lo), min(a.hi, b.hi))
    )


def magnitude(a: Value) -> Value:
    return a.negative().select(-a, a).within(0, max(-a.lo, a.hi))


def both(a: Value, b: Value) -> Value:
    return a.select(b, 0)


def either(a: Value, b: Value) -> Value:
    return a.select(1, b)


def opposite(flag: Value) -> Value:
    return (~flag).low(1)


def differ(a: Value, b: Value) -> Value:
    return a.select(opposite(b), b)


def count_leading(flags: Sequence[Value], first: int = 0) -> Value:
    """Count the flags that are set, by bisection, given that those come first."""
    middle = len(flags) // 2
    below, above = flags[:middle], flags[middle + 1 :]
    return flags[middle].select(
        count_leading(above, first + middle + 1) if above else first + middle + 1,
        count_leading(below, first) if below else first,
    )


def signed_rounded(size: Value, is_negative: Value, drop: int, limit: int) -> Value:
    """Return +-min(size / 2^drop, limit), with one adder for the rounding and the sign."""
    assert size.lo >= 0
    halves = size >> drop - 1 if drop > 0 else size << 1 - drop
    # Not `clamp`: with the comparison a stage earlier, limit and sign take one LUT a bit.
    is_too_large = halves.reaches(2 * limit).known_as("is_too_large")
    halves = is_too_large.select(2 * limit, halves.low((2 * limit).bit_length())).known_as(
        "limited"
    )
    flipped = is_negative.select(~halves, halves).known_as("flipped")
    return ((flipped >> 1) + flipped.low(1)).within(-limit, limit)


def multiply(a: Value, b: Value | int, *, by_adders: bool = False) -> Value:
    """Return a * b, from adders if asked, if one is constant or if the design wants no DSPs."""
    return _product(a, a.graph.lift(b), by_adders, 0)


def _product(a: Value, b: Value, by_adders: bool, first_row: int) -> Value:
    """Return a * b, as the part of a longer product that starts with the row `first_row`."""
    graph = a.graph
    narrow, wide = sorted((a, b), key=_signed_width)
    if "const" in (narrow.op, wide.op):
        return _times(narrow, wide.lo) if wide.op == "const" else _times(wide, narrow.lo)
    corners = [x * y for x in (narrow.lo, narrow.hi) for y in (wide.lo, wide.hi)]
    if narrow.width == 1:
        row = narrow.low(1).select(wide, 0).known_as(f"row{first_row}")
        return row if narrow.lo == 0 else -row
    if by_adders or graph.multipliers == "logic":
        product = _in_halves(narrow, narrow.width // 2, wide, by_adders, first_row)
    elif _signed_width(wide) > DSP_BITS:
        product = _in_halves(wide, DSP_BITS - 1, narrow, by_adders, first_row)
    else:
        return graph.node("mul", (narrow, wide), None, min(corners), max(corners))
    return product.within(min(corners), max(corners))


def divide(numerator: Value, denominator: Value, bits: int) -> Value:
    """Return the whole quotient of positive values, up to 2^bits - 1, by restoring division."""
    fits = (numerator - (denominator << bits)).negative()
    rest, quotient = fits.select(numerator, 0), numerator.graph.lift(0)
    for shift in reversed(range(bits)):
        rest = rest.within(0, denominator.hi << shift + 1)
        trial = rest - (denominator << shift)
        rest = trial.negative().select(rest, trial)
        quotient = quotient.join(opposite(trial.negative()), 1)
    return fits.select(quotient, (1 << bits) - 1)


def _signed_width(value: Value) -> int:
    return value.width + (value.lo >= 0)


def _in_halves(split: Value, bits: int, other: Value, by_adders: bool, first_row: int) -> Value:
    high = _product(split >> bits, other, by_adders, first_row + bits) << bits
    both_halves = high + _product(split.low(bits), other, by_adders, first_row)
    return both_halves.known_as(f"rows{first_row}to{first_row + split.width - 1}")


def _times(value: Value, constant: int) -> Value:
    """Multiply by halving the constant's digits, so that constants share partial products."""
    if constant <= 0:
        return -_times(value, -constant) if constant else value.graph.lift(0)
    digits = _signed_digits(constant)
    if len(digits) == 1 or constant % 2 == 0:
        zeros = abs(digits[0]).bit_length() - 1
        return (value if len(digits) == 1 else _times(value, constant >> zeros)) << zeros
    low = sum(digits[: len(digits) // 2])
    product = _times(value, constant - low) + _times(value, low)
    product.known_as(f"times{constant}")
    return product.within(value.lo * constant, value.hi * constant)


def _signed_digits(constant: int) -> list[int]:
    """Return the fewest signed powers of two that add up to `constant`, smallest first."""
    digits = []
    while constant:
        unit = constant & -constant
        digits.append(-unit if constant & unit << 1 and constant != 3 * unit else unit)
        constant -= digits[-1]
    return digits


class Fixed(NamedTuple):
    """Holds a value that stands for itself divided by 2^frac."""

    value: Value
    frac: int

    def named(self, name: str) -> "Fixed":
        """Name the value as `Value.named` does, with these fraction bits."""
        self.value.named(name, self.frac)
        return self

    def at(self, frac: int) -> Value:
        """Return the value with `frac` fraction bits, rounded if need be."""
        return self.value.round(self.frac - frac)

    def at_most(self, frac: int) -> "Fixed":
        """Return the number, rounded if it has more than `frac` fraction bits."""
        return Fixed(self.at(frac), frac) if frac < self.frac else self

    def cut(self, frac: int) -> "Fixed":
        """Return the number without any fraction bits beyond `frac`, which rounds it down."""
        return Fixed(self.value >> self.frac - frac, frac) if frac < self.frac else self

    def times(self, other: "Fixed") -> "Fixed":
        return Fixed(multiply(self.value, other.value), self.frac + other.frac)

    def scaled(self, constant: float) -> "Fixed":
        """Return the exact product with a constant, which should come from `sparse`."""
        numerator, denominator = constant.as_integer_ratio()
        return Fixed(multiply(self.value, numerator), self.frac + denominator.bit_length() - 1)


def sparse(factor: float, tolerance: float) -> float:
    """Return the number with the fewest signed digits within `tolerance` of `factor`."""
    found = 0.0
    while abs(rest := factor - found) > tolerance:
        found += math.copysign(2.0 ** math.floor(math.log2(abs(rest) / 0.75)), rest)
    return found
