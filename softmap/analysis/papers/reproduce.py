"""Run the papers' studies and report them."""

import csv
import importlib
import io
import json
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from softmap.analysis.ber.systems import chosen
from softmap.analysis.runner.arguments import MAX_SEED
from softmap.support.errors import whole_number
from softmap.support.progress import progress
from softmap.support.storage import write_files

from ._study import Study
from .claims import Claim, Findings, Table, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPERS = ("pl-detection", "max-log", "psm", "hierarchical", "est")
_VERDICTS = {True: "ok", False: "MISS", None: "needs --full"}


@dataclass(frozen=True)
class Reproduction:
    """`claims` were measured; those in `needs_full` were not. `figures[name]()` draws one."""

    full: bool
    claims: tuple[Claim, ...]
    needs_full: tuple[Claim, ...]
    tables: tuple[Table, ...]
    figures: dict[str, Callable[[], "Figure"]]

    def to_dict(self) -> dict[str, Any]:
        """What `softmap reproduce --json` prints."""
        return {
            "format": 1,
            "full": self.full,
            "claims": [asdict(claim, dict_factory=_finite) for claim in self.claims],
            "needs_full": [asdict(claim) for claim in self.needs_full],
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `claims.md`, `claims.json`, each table as CSV and each figure as PNG."""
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

    def _sections(self) -> dict[str, tuple[list[list[str]], list[str]]]:
        """For each paper: the rows of its claims below a header, and their numbered notes."""
        sections: dict[str, tuple[list[list[str]], dict[str, int]]] = {}
        header = ["Claim", "Paper", "Ours", "Tolerance", "Verdict"]
        for claim in (*self.claims, *self.needs_full):
            rows, notes = sections.setdefault(claim.source, ([header], {}))
            verdict = _VERDICTS[claim.ok]
            if claim.note:
                verdict += f" ({notes.setdefault(claim.note, len(notes) + 1)})"
            values = shown(claim.paper), shown(claim.measured)
            rows.append([claim.claim, *values, claim.tolerance, verdict])
        return {
            paper: (rows, [f"({number}) {text}" for text, number in notes.items()])
            for paper, (rows, notes) in sections.items()
        }

    def _markdown(self) -> str:
        blocks = []
        for paper, ((header, *rows), notes) in self._sections().items():
            lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
            blocks += [f"### {paper}", "\n".join(lines), *notes]
        return "\n\n".join(blocks) + "\n"


def reproduce(
    papers: str | Sequence[str] = PAPERS,
    *,
    full: bool = False,
    seed: int = 0,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Reproduction:
    """Measure the claims of `pl-detection`, `max-log`, `psm`, `hierarchical` and `est`.

    `full` simulates at the papers' sizes and down to their error rates.
    """
    run = Study(full, whole_number("the seed", seed, 0, MAX_SEED), scheduler, fresh)
    studies = [Findings(paper) for paper in chosen("paper", papers, PAPERS)]
    for found in studies:
        module = importlib.import_module(f"._{found.source.replace('-', '_')}", __package__)
        with progress(f"Reproducing {found.source}"):
            module.study(run, found)
    claims = [claim for found in studies for claim in found.claims]
    return Reproduction(
        full,
        tuple(claim for claim in claims if claim.ok is not None),
        tuple(claim for claim in claims if claim.ok is None),
        tuple(table for found in studies for table in found.tables),
        {name: draw for found in studies for name, draw in found.figures.items()},
    )


def _finite(items: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON has no NaN."""
    return {key: None if isinstance(x, float) and math.isnan(x) else x for key, x in items}
