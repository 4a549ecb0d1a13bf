"""Defines name scopes, which say what part of the algorithm a value belongs to."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scope:
    """Names a part of a datapath. Scopes with the same name, comment and parent are one.

    Attributes:
        name: The prefix that it adds to the names of its values. An empty name adds none.
        comment: One sentence on what it computes. A scope with a comment is a section.
        parent: The scope around it, or None for the whole datapath.
    """

    name: str = ""
    comment: str = ""
    parent: "Scope | None" = None

    @property
    def prefix(self) -> str:
        """The names of this scope and of those around it, outermost first, joined by `_`."""
        return "_".join(filter(None, (self.parent.prefix if self.parent else "", self.name)))
