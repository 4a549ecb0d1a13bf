"""What a paper says, what we measure, and whether the two agree."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Value = float | str


@dataclass(frozen=True)
class Claim:
    """`paper` is the published value. `ok` is None for a claim that only a full run measures."""

    source: str
    claim: str
    paper: Value
    measured: Value | None
    tolerance: str
    ok: bool | None
    note: str = ""


@dataclass(frozen=True)
class Table:
    source: str
    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass
class Findings:
    """All that one paper's study yields. A figure is drawn only if it is asked for."""

    source: str
    claims: list[Claim] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    figures: dict[str, Callable[[], "Figure"]] = field(default_factory=dict)

    def near(
        self, claim: str, paper: float, measured: float | None, tolerance: float, note: str = ""
    ) -> None:
        """`measured` is None where it needs a full run, and NaN where the measurement failed."""
        within = f"+-{tolerance:g}" if tolerance else "exact"
        self._add(claim, paper, measured, within, lambda x: abs(x - paper) <= tolerance, note)

    def at_most(
        self, claim: str, paper: Value, measured: float | None, limit: float, note: str = ""
    ) -> None:
        self._add(claim, paper, measured, f"<= {limit:g}", lambda x: x <= limit, note)

    def at_least(
        self, claim: str, paper: Value, measured: float | None, limit: float, note: str = ""
    ) -> None:
        self._add(claim, paper, measured, f">= {limit:g}", lambda x: x >= limit, note)

    def one_of(self, claim: str, allowed: Sequence[str], measured: str, note: str = "") -> None:
        self._add(claim, " or ".join(allowed), measured, "exact", allowed.__contains__, note)

    def table(
        self, name: str, title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]
    ) -> None:
        self.tables.append(Table(self.source, f"{self.source}-{name}", title, header, rows))

    def figure(self, name: str, draw: Callable[[], "Figure"]) -> None:
        self.figures[f"{self.source}-{name}"] = draw

    def _add(
        self,
        claim: str,
        paper: Value,
        measured: Value | None,
        tolerance: str,
        holds: Callable[[Any], bool],
        note: str,
    ) -> None:
        ok = None if measured is None else bool(holds(measured))
        value = measured if measured is None or isinstance(measured, str) else float(measured)
        self.claims.append(Claim(self.source, claim, paper, value, tolerance, ok, note))


def shown(value: Any) -> str:
    """A value as the tables print it."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "not reached"
    return f"{value:.1e}" if 0 < abs(value) < 1e-3 else f"{value:.4g}"
