"""`softmap reproduce`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from softmap.support.errors import SoftmapError

from . import _link_options as shared
from ._options import Json, Seed, print_json

if TYPE_CHECKING:
    from softmap.analysis.papers.reproduce import Reproduction


def command(
    papers: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PAPER]...",
            help="pl-detection, max-log, psm, hierarchical or est; by default all.",
        ),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Use the papers' sizes and error rates.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write figures and tables to this folder.")
    ] = None,
    seed: Seed = 0,
    scheduler: shared.Scheduler = None,
    fresh: shared.Fresh = False,
    json: Json = False,
) -> None:
    """The papers' results beside ours. Exits with 1 if a claim is missed."""
    from softmap.analysis.papers.reproduce import PAPERS, reproduce

    if output and output.exists() and not output.is_dir():
        raise SoftmapError(f"cannot write into {output}: it is not a folder")
    names = [paper.lower() for paper in papers or PAPERS]
    result = reproduce(names, full=full, seed=seed, scheduler=scheduler, fresh=fresh)
    if output:
        result.save(output)
    if json:
        print_json(result.to_dict())
    else:
        _print_claims(result)
    if not all(claim.ok for claim in result.claims):
        raise typer.Exit(1)


def _print_claims(result: "Reproduction") -> None:
    from softmap.analysis.papers.claims import shown

    for paper, (tables, notes) in result._sections().items():
        print(f"== {paper}")
        for rows in tables:
            print(*_aligned(rows), "", sep="\n")
        print(*notes, "", sep="\n")
        for table in result.tables:
            if table.name == f"{paper}-table1":
                cells = [[shown(cell) for cell in row] for row in (table.header, *table.rows)]
                print(table.title, *_aligned(cells), "", sep="\n")
    misses = sum(not claim.ok for claim in result.claims)
    waiting = f"; {len(result.needs_full)} more need --full" if result.needs_full else ""
    print(f"{len(result.claims) - misses} of {len(result.claims)} claims hold{waiting}.")
    if result.remarks:
        print(f"{len(result.remarks)} remarks are not counted.")


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
