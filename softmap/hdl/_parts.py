"""Finds the parts of a circuit that are alike, so that each kind is printed once, as a module.

Parts are alike only if their text is, but for the names of the nets that they read. So a module
with two instances is exactly the logic that it stands for, and costs no area.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ._expressions import Token, Tokens
from .circuit import Memory, Net

Named = Net | Memory
Port = tuple[str, Net | str]  # its direction, and its net or the name of the clock or the reset
_PARTS = {"axis": "One of the axes", "sym": "The datapath of one of the symbols"}
# The statements from which a part is clearer as a module: an axis or a symbol, and any other.
_LEAST_LINES, _LEAST_OTHER_LINES = 8, 40


@dataclass(frozen=True, eq=False)
class Line:
    """A statement, with its expressions as tokens. `index` is the address of a memory's write."""

    target: Named
    index: Tokens
    source: Tokens
    enable: Tokens

    @property
    def is_clocked(self) -> bool:
        return isinstance(self.target, Memory) or self.target.kind == "register"


@dataclass(frozen=True, eq=False)
class Block:
    """A section, with its expressions as tokens."""

    comment: str
    heading: str
    part: tuple[str, ...]
    enable: Tokens
    declared: list[Named]
    lines: list[Line]

    def tokens(self) -> Iterator[Token]:
        """Yield all that the block reads."""
        if any(line.is_clocked for line in self.lines):
            yield from self.enable
        for line in self.lines:
            yield from (*line.enable, *line.index, *line.source)


@dataclass(frozen=True, eq=False)
class Kind:
    """A module, in terms of the nets of its first instance."""

    name: str
    comment: str
    ports: list[Port]
    blocks: list[Block]
    names: dict[Named, str]


@dataclass(frozen=True)
class Instance:
    """A part's instance; or, where the part begins, the declaration of the wires that it drives."""

    kind: Kind
    name: str
    connections: list[Net | str]
    is_declaration: bool


class _Part:
    def __init__(self, label: str, blocks: list[Block], names: dict[Named, str]) -> None:
        self.label, self.blocks = label, blocks
        self.declared = [item for block in blocks for item in block.declared]
        inside = set(self.declared)
        read = dict.fromkeys(token for block in blocks for token in block.tokens())
        self.inputs = [token for token in read if isinstance(token, Net) and token not in inside]
        self.names = {
            item: names[item].removesuffix(item.suffix).removeprefix(f"{label}_") + item.suffix
            for item in (*self.declared, *self.inputs)
        }

    def signature(self) -> tuple[Any, ...]:
        """Return all that shows in the part's text, with its inputs by number."""
        known: dict[Any, Any] = {item: (self.names[item],) for item in self.declared}
        known |= {net: k for k, net in enumerate(self.inputs)}
        found: list[Any] = [repr(net.signal.shape()) for net in self.inputs]
        for block in self.blocks:
            found += [block.comment, block.part[-1:] != (self.label,) and block.part[-1]]
            found += [(self.names[item], _declaration(item)) for item in block.declared]
            found += [known[line.target] for line in block.lines]
            found += [(len(line.enable), len(line.index), len(line.source)) for line in block.lines]
            found += [known.get(token, token) for token in block.tokens()]
        return tuple(found)


def nets_of(items: Iterable[Named]) -> list[Net]:
    """Return the items that are not memories."""
    return [item for item in items if isinstance(item, Net)]


def fold_repeated_parts(
    blocks: list[Block], ports: Sequence[Port], names: dict[Named, str], depth: int
) -> list[Block | Instance]:
    """Return a module's blocks, with instances in place of the parts that are alike.

    `depth` counts the parts that lie around the module.
    """
    by_label: dict[str, list[Block]] = {}
    for block in blocks:
        if len(block.part) > depth and block.lines:
            by_label.setdefault(block.part[depth], []).append(block)
    alike: dict[Any, list[_Part]] = {}
    for label, own in by_label.items():
        least = _LEAST_LINES if _kind_name(label) in _PARTS else _LEAST_OTHER_LINES
        if sum(len(block.lines) for block in own) >= least:
            part = _Part(label, own, names)
            alike.setdefault(part.signature(), []).append(part)
    read_outside: set[Any] = {net for _, net in ports}
    for block in blocks:
        here = block.part[: depth + 1]
        nets = (token for token in block.tokens() if isinstance(token, Net))
        read_outside.update(net for net in nets if net.part[: depth + 1] != here)
    replaced: dict[Block, list[Instance]] = {}
    taken: Counter[str] = Counter()
    for parts in (group for group in alike.values() if len(group) > 1):
        outputs = [
            k
            for k in range(len(parts[0].declared))
            if any(part.declared[k] in read_outside for part in parts)
        ]
        kind = _kind(parts, outputs, taken)
        for part in parts:
            fixed = [net for _, net in kind.ports if isinstance(net, str)]
            wired: list[Net | str] = [
                *fixed,
                *part.inputs,
                *nets_of(part.declared[k] for k in outputs),
            ]
            replaced |= {block: [] for block in part.blocks}
            # The instance comes after all that it reads, and its wires before all that read them.
            inside = set(part.declared)
            before = (b for b in blocks[: blocks.index(part.blocks[-1])] if b not in part.blocks)
            is_read_early = any(not inside.isdisjoint(block.tokens()) for block in before)
            name = f"u_{part.label}"
            replaced[part.blocks[0 if is_read_early else -1]].append(
                Instance(kind, name, wired, True)
            )
            replaced[part.blocks[-1]].append(Instance(kind, name, wired, False))
    return [item for block in blocks for item in replaced.get(block, [block])]


def _kind(parts: list[_Part], outputs: list[int], taken: Counter[str]) -> Kind:
    first, labels = parts[0], [part.label for part in parts]
    name = _kind_name(first.label)
    taken[name] += 1
    names = {item: first.names[item] for item in first.declared}
    used, families = set(names.values()), dict[str, list[str]]()
    for k, net in enumerate(first.inputs):
        port = first.names[net]
        stems = [part.names[part.inputs[k]].removesuffix(part.inputs[k].suffix) for part in parts]
        if len(set(stems)) > 1:
            port = _port_name(stems, families) + net.suffix
        while port in used:
            port += "_in"
        used.add(port)
        names[net] = port
    resets = any(net.has_reset for net in nets_of(first.declared))
    ports: list[Port] = [("input", "aclk"), *[("input", "aresetn")] * resets]
    ports += [("input", net) for net in first.inputs]
    ports += [("output", net) for net in nets_of(first.declared[k] for k in outputs)]
    listed = f"{', '.join(labels[:-1])} and {labels[-1]}"
    comment = f"{_PARTS.get(name, 'One of the parts')} {listed}, whose logic is the same."
    return Kind(name + f"{taken[name]}" * (taken[name] > 1), comment, ports, first.blocks, names)


def _kind_name(label: str) -> str:
    return "axis" if label in ("i", "q") else re.sub(r"\d.*", "", label)


def _port_name(stems: list[str], families: dict[str, list[str]]) -> str:
    """Name an input that differs between instances, by the words that its names have in common.

    A sample is `y`, and fields with numbers are counted anew, as `prior0`, `prior1` and so on.
    """
    words = []
    for options in zip(*(stem.split("_") for stem in stems), strict=False):
        word, family = options[0], options[0].rstrip("0123456789")
        if len(set(options)) == 1:
            words.append(word)
        elif word in ("i", "q"):
            words.append("y")
        elif family == "prior" or (family != word and "_" not in stems[0]):
            members = families.setdefault(family, [])
            members += [word] * (word not in members)
            words.append(f"{family}{members.index(word)}")
    return "_".join(words) or stems[0]


def _declaration(item: Named) -> Any:
    if isinstance(item, Memory):
        contents = None if item.contents is None else tuple(item.contents)
        return repr(item.data.shape), item.data.depth, contents, item.ignores_collisions
    return repr(item.signal.shape()), item.kind, item.has_reset, item.signal.init, item.note
