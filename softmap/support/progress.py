"""Progress and notes on standard error. The library is silent until the CLI turns them on."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BEFORE_NOTICE, _SECONDS_BETWEEN_LINES = 3.0, 10.0
_enabled = False
_busy = False


def enable() -> None:
    """Show notes and progress from now on."""
    global _enabled
    _enabled = True


def note(text: str) -> None:
    """Tell the user something that is not the result."""
    if _enabled:
        print(text, file=sys.stderr, flush=True)


@contextmanager
def progress(what: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Yield `advance(amount)`: a bar on a terminal, an occasional line in a log.

    Only the outermost of nested tasks is shown.
    """
    global _busy
    if not _enabled or _busy:
        yield lambda amount: None
        return
    _busy = True
    try:
        with (_bar if sys.stderr.isatty() else _lines)(what, total) as advance:
            yield advance
    finally:
        _busy = False


@contextmanager
def _bar(what: str, total: float | None) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(escape(what), total=total)
        yield lambda amount: bar.advance(task, amount)


@contextmanager
def _lines(what: str, total: float | None) -> Iterator[Callable[[float], None]]:
    done, last = 0.0, time.monotonic()
    # Quick work stays silent, so that a refusal is the only line.
    announcement = threading.Timer(_SECONDS_BEFORE_NOTICE, note, [f"{what} ..."])
    announcement.daemon = True
    if total is None:
        announcement.start()

    def advance(amount: float) -> None:
        nonlocal done, last
        done += amount
        if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            note(f"{what}: {done / total:.0%}" if total else f"{what}: {done:,.0f}")

    try:
        yield advance
    finally:
        announcement.cancel()
