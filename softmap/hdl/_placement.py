"""Gives each value of a datapath its name, and its section of the text."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from softmap.fixedpoint.graph.scopes import Scope
from softmap.fixedpoint.graph.values import Value

from .schedule import Schedule, is_free, is_sequence

_MOST_IN_A_BLOCK = 48  # operations; a larger section is divided by the scopes within it
_LEAST_IN_A_BLOCK = 16
_LEAST_IN_A_PART = 6
_COMMON_FIELDS = ("inv_n0", "mode")  # what depends on these alone serves all parts
_SAME_FORMAT = ("add", "sub", "choose", "clamp", "within", "invert", "relay", "spread", "pick")
_MOST_FORMATS = 3
_NO_COMMENT = "Operands take turns on the logic that they share."


@dataclass(eq=False)
class Group:
    """Values that are printed together. `part` names the repeated part that holds them, if any."""

    comment: str
    part: str
    number: int
    values: list[Value] = field(default_factory=list)


class Placement:
    """The groups of a datapath's values in the order of the text, with arguments first."""

    def __init__(self, values: Sequence[Value], schedule: Schedule, inputs_comment: str) -> None:
        self.groups = [Group(inputs_comment, "", 0)]
        self.group: dict[Value, Group] = {}
        self._clock = schedule.clock
        self._names: dict[Value, str] = {}
        self._taken: set[str] = set()
        self._common: set[Value] = set()
        self._leaving = set(schedule.results)
        computed = [value for value in values if _is_computed(value)]
        self._sizes = Counter(scope for value in computed for scope in _path(value.scope))
        self._part_sizes = Counter(_outermost_name(value.scope) for value in computed)
        latest: dict[tuple[Scope, str], Group] = {}
        self.frac: dict[Value, int | None] = {}
        for value in values:
            self.frac[value] = self._derived_frac(value) if value.frac is None else value.frac
            if value.op == "input":
                self._common.update([value] * (value.name in _COMMON_FIELDS))
            elif self._common.issuperset(value.args):
                self._common.add(value)
        # What all parts share comes first, so that it does not divide the first part's groups.
        for value in sorted(values, key=lambda value: value not in self._common):
            after = max((self.group[a] for a in value.args), key=_number, default=self.groups[0])
            if not _is_computed(value):
                self.group[value] = after
                continue
            comment, scope = self._block(value.scope)
            key = (scope, self.part(value))
            if key not in latest or latest[key].number < after.number:
                latest[key] = Group(comment, key[1], len(self.groups))
                self.groups.append(latest[key])
            self.group[value] = latest[key]
            latest[key].values.append(value)
        for value in reversed(values):
            is_passed_on = not _is_computed(value) and value in self._leaving
            self._leaving.update(
                a for a in value.args if is_passed_on or self.group[a] is not self.group[value]
            )
        for value in values:
            if value.name:
                self.name(value)

    def part(self, value: Value) -> str:
        """Return the name of the outermost scope, if it may be one of several that are alike."""
        name = _outermost_name(value.scope)
        is_part = value not in self._common and self._part_sizes[name] >= _LEAST_IN_A_PART
        return name if is_part else ""

    def is_common(self, value: Value) -> bool:
        """Return whether a value is the same for all the parts."""
        return value in self._common

    def name(self, value: Value) -> str:
        """Return a name that no other value has."""
        if value not in self._names:
            stem = name = self._natural_name(value)
            count = 1
            while name in self._taken:
                count += 1
                name = f"{stem}_{count}"
            self._taken.add(name)
            self._names[value] = name
        return self._names[value]

    def heading(self, group: Group) -> str:
        """Return a line on a group's stages, and on the formats of what it hands on."""
        if not group.values:
            return ""
        stages = [self._clock[value] + 1 for value in group.values]
        first, last = min(stages), max(stages)
        text = f"Stage {first}" if first == last else f"Stages {first} to {last}"
        widths: dict[tuple[bool, int | None], list[int]] = {}
        for value in group.values:
            if value in self._leaving and value.width > 1:
                widths.setdefault((value.lo < 0, self.frac[value]), []).append(value.width)
        formats = [_format(*kind, found) for kind, found in widths.items()]
        results = "; ".join(formats[-_MOST_FORMATS:]) or "flags"
        return f"{text}. Results: {results}."

    def _derived_frac(self, value: Value) -> int | None:
        """Return the fraction bits of a value, where its operands leave no doubt about them."""
        operands = value.args[value.op == "choose" :]
        known = {self.frac[arg] for arg in operands if arg.op != "const"}
        frac = known.pop() if len(known) == 1 else None
        if frac is None or value.op in _SAME_FORMAT:
            return frac
        return frac - value.detail if value.op in ("shr", "round") else None

    def _natural_name(self, value: Value) -> str:
        if value.name:
            prefix = value.scope.prefix
            if value in self._common and _outermost_name(value.scope) in ("i", "q"):
                prefix = prefix[2:]
            return "_".join(filter(None, (prefix, value.name)))
        sources = [arg for arg in value.args if arg.op != "const" and not is_sequence(arg)]
        if not sources:
            return "_".join(filter(None, (value.scope.prefix, "constant")))
        source = sources[0]
        while not source.name and not _is_computed(source):
            source = next(arg for arg in source.args if arg.op != "const")
        if value.op == "pick":
            return f"{self.name(source)}_turn{value.detail // value.span}"
        return f"{self.name(source)}_{'shared' if value.op == 'spread' else 'bits'}"

    def _block(self, scope: Scope) -> tuple[str, Scope]:
        """Return the comment of the section around `scope`, and the scope that makes a block."""
        path = _path(scope)
        start = max((k for k, outer in enumerate(path) if outer.comment), default=0)
        depth = start
        while depth + 1 < len(path) and self._sizes[path[depth]] > _MOST_IN_A_BLOCK:
            if self._sizes[path[depth + 1]] < _LEAST_IN_A_BLOCK:
                break
            depth += 1
        return path[start].comment or _NO_COMMENT, path[depth]


def fraction_note(frac: int | None) -> str:
    """Return a number's format in words, as far as its declaration does not show it."""
    if frac is None:
        return ""
    if frac <= 0:
        return f"in units of {1 << -frac}" if frac else "a whole number"
    return f"{frac} fraction bit{'s' * (frac > 1)}"


def _format(signed: bool, frac: int | None, widths: list[int]) -> str:
    bits = f"{'up to ' * (len(set(widths)) > 1)}{max(widths)} bits"
    return ", ".join(filter(None, ("signed" if signed else "unsigned", bits, fraction_note(frac))))


def _is_computed(value: Value) -> bool:
    return value.op != "input" and (not is_free(value) or is_sequence(value))


def _number(group: Group) -> int:
    return group.number


def _path(scope: Scope) -> list[Scope]:
    """Return the scopes from the outermost one down to `scope`."""
    return [*_path(scope.parent), scope] if scope.parent else [scope]


def _outermost_name(scope: Scope) -> str:
    return next((outer.name for outer in _path(scope) if outer.name), "")
