"""Parses the cells of a text table: numbers in their many spellings, names and units."""

import re

_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": None, ",": "."}
)
_REAL = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][+-]?[0-9]+)?|inf(?:inity)?|nan)"
_IMAGINARY = rf"(?:(?P<before>{_REAL}) ?\*? ?(?:im|[ij])|[ij] ?\*? ?(?P<after>{_REAL}))"
_NUMBER = re.compile(
    rf"(?P<real>[+-]? ?{_REAL}(?= *(?:[+-]|$)))? *"
    rf"(?:(?P<sign>\+-|[+-]?) *(?:{_IMAGINARY}|(?<=[+-])(?P<unit>[ij])))?"
)
_MAX_CELL = 200
_UNIT = re.compile(
    r"[(\[].*[)\]]|[kmµμun\ufffd]?(v|a|w|s|sec|hz)(\^?2|²|rms|/hz)?|db[a-z]{0,2}(/hz)?|[-–—]+|[%°]|"
    r"(volt|watt|second|count|lsb|sample|nat|bit|rad|radian|deg|degree|unit)s?|"
    r"a\.? ?u\.?|arb\.?( ?units?)?|fs|lin(ear)?|norm(ali[sz]ed|\.)?|index"
)


def parse_number(cell: str) -> complex | float | None:
    """Return the number in `cell`, with a point or a comma as its decimal mark, or None.

    >>> parse_number("0,5"), parse_number("(1-2j)"), parse_number("1 + 2i"), parse_number("i")
    (0.5, (1-2j), (1+2j), None)
    """
    text = cell.translate(_SPELLINGS).strip().lower()
    if text[:1] == "(" and text[-1:] == ")":
        text = text[1:-1].strip()
        if not text.endswith(("i", "j")):
            return None  # (1.5) is an accountant's -1.5, and (1,5) is C++'s 1+5j
    match = _NUMBER.fullmatch(text) if 0 < len(text) <= _MAX_CELL else None
    if not match:
        return None
    real = _real(match["real"] or "0")
    if match["sign"] is None:
        return real
    imaginary = _real(match["before"] or match["after"] or "1")
    return complex(real, -imaginary if "-" in match["sign"] else imaginary)


def _real(text: str) -> float:
    return float(text.replace(" ", "").replace("d", "e"))


def column_name(cell: str) -> str:
    """Return a name without case, quotes, unit or punctuation: `SNR (dB)` gives `snr_db`."""
    text = re.sub(r"(?<=\w)\s?[(\[](?!db[)\]])[a-zµ.%/ ]*[)\]]$", "", cell.strip().lower()[:200])
    return re.sub(r"[\W_]+", "_", text).strip("_")


def are_units(row: list[str]) -> bool:
    """Tell whether a row holds units, such as `V`, `[dB]` or a dash for none, and nothing else."""
    cells = [cell.strip().lower() for cell in row if cell.strip()]
    return all(_UNIT.fullmatch(cell) and parse_number(cell) is None for cell in cells)
