"""What a paper says, what we measure, and whether the two agree."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ._estimate import Bounded, Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCALES = (1, 2, 4)  # on the frames of a claim that is still undecided

Value = float | str
# None stands for a result that needs a full run, and NaN for a measurement that failed.
Result = float | Estimate | Bounded | None


@dataclass(frozen=True)
class Claim:
    """One statement of a paper beside our result.

    Attributes:
        source: The name of the paper, as `reproduce` takes it.
        claim: What is compared, with its unit.
        paper: The published number, or the paper's words.
        measured: Our result. It is None if it needs a full run, and NaN if it was not reached.
        tolerance: The rule that the result must meet. It is empty for a remark.
        ok: Whether the claim holds. It is None for a remark, and for a claim not yet measured.
        note: What a reader should know, such as the cause of a miss.
        interval: The 95% confidence interval of a simulated result, or else None.

    Examples:
        >>> claim = Claim("psm", "psm12: peak ratio, dB", 6.9, 6.894, "+-0.05", True)
        >>> claim.ok, claim.interval
        (True, None)
    """

    source: str
    claim: str
    paper: Value
    measured: Value | None
    tolerance: str
    ok: bool | None
    note: str = ""
    interval: tuple[float, float] | None = None


@dataclass(frozen=True)
class PaperTable:
    """A paper's table, or the points of one of its figures, as we compute them.

    Attributes:
        source: The name of the paper, as `reproduce` takes it.
        name: The name of the table's CSV file, without its ending.
        title: The table or figure of the paper that it stands for.
        header: The names of the columns.
        rows: The cells, row by row.

    Examples:
        >>> table = PaperTable("psm", "psm-table1", "Table 1", ["layers", "nodes"], [[6, 100]])
        >>> dict(zip(table.header, table.rows[0]))
        {'layers': 6, 'nodes': 100}
    """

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
    remarks: list[Claim] = field(default_factory=list)
    tables: list[PaperTable] = field(default_factory=list)
    figures: dict[str, Callable[[], "Figure"]] = field(default_factory=dict)

    def near(
        self,
        claim: str,
        printed: str,
        measured: Result,
        note: str = "",
        *,
        widest: float = 0.0,
        provided: bool = True,
    ) -> None:
        """Claim that the result's interval holds a number that rounds to `printed`.

        A short run has a wide interval, which would hold anything. A simulated result therefore
        misses if its tolerance exceeds `widest`. It also misses unless `provided` is true.
        """
        result = _bounded(measured)
        if result is None:
            self._judge(claim, float(printed), None, f"at most +-{widest:g}", False, note)
            return
        tolerance, agrees, is_sharp = _compared(printed, result, widest)
        if agrees and not is_sharp:
            note = f"The run is too short to decide: this claim allows +-{widest:g}. {note}"
        holds = agrees and is_sharp and provided
        self._judge(claim, float(printed), result, f"+-{tolerance:.2g}", holds, note)

    def at_most(
        self, claim: str, paper: Value, measured: Result, limit: float, note: str = ""
    ) -> None:
        """Claim that the result's whole interval lies at or below `limit`."""
        result = _bounded(measured)
        holds = result is not None and result.high <= limit
        self._judge(claim, paper, result, f"<= {limit:g}", holds, note)

    def at_least(
        self, claim: str, paper: Value, measured: Result, limit: float, note: str = ""
    ) -> None:
        """Claim that the result's whole interval lies at or above `limit`."""
        result = _bounded(measured)
        holds = result is not None and result.low >= limit
        self._judge(claim, paper, result, f">= {limit:g}", holds, note)

    def exactly(self, claim: str, paper: Value, measured: Value, note: str = "") -> None:
        """Claim that a count or a text is the paper's. The paper may allow `A or B`."""
        allowed = paper.split(" or ") if isinstance(paper, str) else [paper]
        holds = measured in allowed
        self.claims.append(Claim(self.source, claim, paper, measured, "exact", holds, note))

    def remark(self, remark: str, paper: Value, measured: Result | str, note: str = "") -> None:
        """Show a result that has no verdict, unless it needs a full run."""
        if isinstance(measured, str):
            self.remarks.append(Claim(self.source, remark, paper, measured, "", None, note))
        elif result := _bounded(measured):
            self.remarks.append(self._row(remark, paper, result, "", None, note))

    def table(
        self, name: str, title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]
    ) -> None:
        self.tables.append(PaperTable(self.source, f"{self.source}-{name}", title, header, rows))

    def figure(self, name: str, draw: Callable[[], "Figure"]) -> None:
        self.figures[f"{self.source}-{name}"] = draw

    def _judge(
        self, claim: str, paper: Value, result: Bounded | None, rule: str, holds: bool, note: str
    ) -> None:
        if result is None:
            self.claims.append(Claim(self.source, claim, paper, None, rule, None))
        else:
            self.claims.append(self._row(claim, paper, result, rule, bool(holds), note))

    def _row(
        self, claim: str, paper: Value, result: Bounded, rule: str, ok: bool | None, note: str
    ) -> Claim:
        value, low, high = map(float, result)
        interval = (low, high) if low < high else None
        return Claim(self.source, claim, paper, value, rule, ok, note.strip(), interval)


def is_decided(result: Estimate, printed: str, widest: float) -> bool:
    """Return whether the interval is narrow enough, or does not hold the printed number."""
    _, agrees, is_sharp = _compared(printed, result.bounded(), widest)
    return is_sharp or not agrees


def until_decided(measure: Callable[[int], Estimate], printed: str, widest: float) -> Estimate:
    """Call `measure` with each of `SCALES` on its frames, until `Findings.near` can decide."""
    for scale in SCALES:
        if is_decided(result := measure(scale), printed, widest):
            break
    return result


def _compared(printed: str, result: Bounded, widest: float) -> tuple[float, bool, bool]:
    """Return the tolerance, whether the result is within it, and whether it is narrow enough."""
    rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    tolerance = rounding + (result.high - result.low) / 2
    agrees = result.low - rounding <= float(printed) <= result.high + rounding
    return tolerance, agrees, tolerance <= max(widest, rounding)


def _bounded(measured: Result) -> Bounded | None:
    if measured is None or isinstance(measured, Bounded):
        return measured
    return measured.bounded() if isinstance(measured, Estimate) else Bounded.around(measured, 0)


def shown(value: Any, digits: int = 4) -> str:
    """Return a value as the tables print it."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "not reached"
    return f"{value:.1e}" if 0 < abs(value) < 1e-3 else f"{value:.{digits}g}"
