"""Run the papers' studies and report them."""

import csv
import importlib
import io
import json
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from softmap.analysis.ber.systems import chosen
from softmap.analysis.runner.arguments import MAX_SEED
from softmap.support.errors import whole_number
from softmap.support.progress import progress
from softmap.support.storage import write_files

from ._study import Study
from .claims import Claim, Findings, PaperTable, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPERS = ("pl-detection", "max-log", "psm", "hierarchical", "est")
_VERDICTS = {True: "ok", False: "MISS", None: "needs --full"}
_CLAIM_HEADER = ["Claim", "Paper", "Ours", "95% interval", "Tolerance", "Verdict"]
_REMARK_HEADER = ["Remark, not counted", "Paper", "Ours", "95% interval", "Note"]

Rows = list[list[str]]


@dataclass(frozen=True)
class Reproduction:
    """The result of `reproduce`.

    Attributes:
        full: Whether the run had the papers' sizes.
        claims: The claims that were measured, each with its verdict.
        needs_full: The claims that only a full run measures.
        tables: The papers' tables and the points of their figures, as we compute them.
        figures: For each figure's name, a function that draws it and returns the Matplotlib
            figure. Some simulate further curves first.
        remarks: Results that are shown without a verdict, and never count as reproduced.

    Examples:
        >>> claim = Claim("psm", "psm12: peak ratio, dB", 6.9, 6.894, "+-0.05", True)
        >>> Reproduction(False, (claim,), (), (), {}).to_dict()["claims"][0]["ok"]
        True
    """

    full: bool
    claims: tuple[Claim, ...]
    needs_full: tuple[Claim, ...]
    tables: tuple[PaperTable, ...]
    figures: dict[str, Callable[[], "Figure"]]
    remarks: tuple[Claim, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return what `softmap reproduce --json` prints.

        Returns:
            JSON data with the keys `format`, `full`, `claims`, `needs_full` and `remarks`. Each
            of the last three lists the fields of its claims, with None in place of NaN.
        """
        return {
            "format": 1,
            "full": self.full,
            "claims": [asdict(claim, dict_factory=_finite) for claim in self.claims],
            "needs_full": [asdict(claim) for claim in self.needs_full],
            "remarks": [asdict(remark, dict_factory=_finite) for remark in self.remarks],
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `claims.md`, `claims.json`, each table as CSV and each figure as PNG.

        Args:
            folder: The folder to write into. It is made if it does not exist.
        """
        files: dict[str, str | bytes] = {
            "claims.md": self._markdown(),
            "claims.json": json.dumps(self.to_dict(), indent=2) + "\n",
        }
        for table in self.tables:
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows([table.header, *table.rows])
            files[f"{table.name}.csv"] = text.getvalue()
        with progress("Figures", len(self.figures)) as advance:
            for name, draw in self.figures.items():
                image = io.BytesIO()
                draw().savefig(image, dpi=100, format="png")
                files[f"{name}.png"] = image.getvalue()
                advance(1)
        write_files(Path(folder), files)

    def _sections(self) -> dict[str, tuple[list[Rows], list[str]]]:
        """Return each paper's table of claims and table of remarks, and their numbered notes."""
        sections = {}
        claims = (*self.claims, *self.needs_full)
        for paper in dict.fromkeys(claim.source for claim in claims):
            notes: dict[str, int] = {}
            tables = [
                [header, *(_cells(row, notes) for row in rows if row.source == paper)]
                for header, rows in ((_CLAIM_HEADER, claims), (_REMARK_HEADER, self.remarks))
            ]
            numbered = [f"({number}) {text}" for text, number in notes.items()]
            sections[paper] = [table for table in tables if len(table) > 1], numbered
        return sections

    def _markdown(self) -> str:
        blocks = []
        for paper, (tables, notes) in self._sections().items():
            blocks.append(f"### {paper}")
            for header, *rows in tables:
                lines = (header, ["---"] * len(header), *rows)
                blocks.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
            blocks += notes
        return "\n\n".join(blocks) + "\n"


def reproduce(
    papers: str | Sequence[str] = PAPERS,
    *,
    full: bool = False,
    seed: int = 0,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Reproduction:
    """Compute the papers' results again, and judge each of their claims.

    Args:
        papers: One or more of `pl-detection`, `max-log`, `psm`, `hierarchical` and `est`.
        full: Whether to measure the claims that need long simulations too. All papers together
            then take about an hour of CPU time, in place of a few minutes.
        seed: The seed of all random numbers.
        scheduler: The address of a Dask scheduler to run on, in place of this machine's cores.
        fresh: Whether to compute stored points again.

    Returns:
        The claims with their verdicts, the remarks, the tables and the figures.

    Examples:
        >>> result = reproduce("max-log")  # doctest: +SKIP
        >>> result.claims[0].claim, result.claims[0].ok  # doctest: +SKIP
        ('distinct points of cdsm16', True)
    """
    run = Study(full, whole_number("the seed", seed, 0, MAX_SEED), scheduler, fresh)
    studies = [Findings(paper) for paper in chosen("paper", papers, PAPERS)]
    for found in studies:
        module = importlib.import_module(f"._{found.source.replace('-', '_')}", __package__)
        with progress(f"Reproducing {found.source}"):
            module.study(run, found)
    _count_once(studies)
    claims = [claim for found in studies for claim in found.claims]
    return Reproduction(
        full,
        tuple(claim for claim in claims if claim.ok is not None),
        tuple(claim for claim in claims if claim.ok is None),
        tuple(table for found in studies for table in found.tables),
        {name: draw for found in studies for name, draw in found.figures.items()},
        tuple(remark for found in studies for remark in found.remarks),
    )


def _count_once(studies: Sequence[Findings]) -> None:
    """Leave a claim that two papers make with the first, and make it a remark in the second."""
    first: dict[str, str] = {}
    for found in studies:
        for claim in [*found.claims]:
            if first.setdefault(claim.claim, found.source) != found.source:
                found.claims.remove(claim)
                note = f"This claim is judged under {first[claim.claim]}."
                if claim.measured is not None:
                    found.remarks.append(replace(claim, tolerance="", ok=None, note=note))


def _cells(row: Claim, notes: dict[str, int]) -> list[str]:
    """Return the cells of a claim or a remark. A new note gets the next number in `notes`."""
    mark = f"({notes.setdefault(row.note, len(notes) + 1)})" if row.note else ""
    interval = " to ".join(shown(end, 3) for end in row.interval or ())
    cells = [row.claim, shown(row.paper), shown(row.measured, 3 if interval else 4), interval]
    if not row.tolerance:
        return [*cells, mark]
    return [*cells, row.tolerance, f"{_VERDICTS[row.ok]} {mark}".strip()]


def _finite(items: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the fields of a claim as JSON data, which has neither NaN nor tuples."""
    fields = {key: None if isinstance(x, float) and math.isnan(x) else x for key, x in items}
    return fields | {"interval": fields["interval"] and list(fields["interval"])}
