"""The LDPC codes and bit interleavers of DVB-S2 (ETSI EN 302 307-1) and DVB-S2X (-2)."""

import functools
from fractions import Fraction
from pathlib import Path

import numpy as np

from softmap.support.errors import SoftmapError, whole_number

from ._number_files import Rows, built_in, built_in_rows, read_rows
from ._parity_checks import MAX_COLUMN_WEIGHT, MAX_LENGTH, Indices, checks_matrix
from .code import column_order
from .ldpc import Ldpc

FRAMES = {"normal": 64_800, "medium": 32_400, "short": 16_200}
_GROUP = 360  # information bits that share a row of addresses

# The order in which a symbol reads the interleaver's columns, for each constellation of three or
# more bits that a code is used with: Part 1, 5.3.3 and Table 1; Part 2, Tables 9a and 9b.
_S2_PATTERNS = {
    "3/5": "210",
    "2/3": "012 0123",
    "4/5": "0123 01234",
    **dict.fromkeys(("3/4", "5/6", "8/9", "9/10"), "012 0123 01234"),
}
_S2X_PATTERNS = {
    "normal": {
        "3/5": "3210",
        "2/3": "21430",
        "4/5": "124053",
        "5/6": "421053",
        "26/45": "3201",
        "28/45": "3012",
        "23/36": "012 3021",
        "25/36": "102 2310",
        "13/18": "102 3021",
        "7/9": "201543",
        "90/180": "3210",
        "96/180": "2310",
        "100/180": "012 2301",
        "104/180": "012",
        "116/180": "40372156",
        "124/180": "46320571",
        "128/180": "40312 305214 75642301",
        "132/180": "40312 520143",
        "135/180": "4250316 50743612",
        "140/180": "3210 40213 4130256",
        "154/180": "0321",
        "18/30": "0123",
        "20/30": "0123 01234567",
        "22/30": "01234567",
    },
    "short": {
        "3/5": "3201",
        "2/3": "41230",
        "7/15": "102 2103",
        "8/15": "102 2103",
        "26/45": "102 2130",
        "32/45": "012 0123 10423",
    },
}
# The frames for very low SNR: shortened bits, the period of puncturing, and punctured bits.
# Part 2, Table 19a. It calls the short code 1/4 of Part 1 by its true rate, 1/5.
_VERY_LOW_SNR = {
    "2/9,normal": (0, 15, 3240),
    "1/5,medium": (640, 25, 980),
    "11/45,medium": (0, 15, 1620),
    "1/3,medium": (0, 13, 1620),
    "1/4,short,sf2": (560, 30, 250),
    "11/45,short,sf2": (0, 15, 810),
    "1/4,short,vlsnr": (0, 10, 1224),
    "4/15,short,vlsnr": (0, 8, 1224),
    "1/3,short,vlsnr": (0, 8, 1224),
}


class _DvbCode(Ldpc):
    """A code with the block interleaver of DVB-S2. A user's own table has no `identifier`."""

    identifier = frame = ""

    def _standard_order(self, width: int) -> Indices:
        if width <= 2:
            return column_order(self.code_bits, [0], width)
        pattern = _pattern(self.identifier, self.frame, width) or range(width)
        return column_order(self.code_bits, list(pattern), width)

    def _remark(self, width: int) -> str | None:
        if width <= 2 or not self.identifier or _pattern(self.identifier, self.frame, width):
            return None
        meant = [i for i in _of_rate(self.identifier, self.frame) if _pattern(i, self.frame, width)]
        return (
            f"No MODCOD sends {self.name} with {width} bits a symbol, so the interleaver's columns "
            "are read in order." + "".join(f" The standard has the code {i} for it." for i in meant)
        )


@functools.lru_cache(maxsize=8)
def dvbs2(rate: str, frame: str, variant: str) -> Ldpc:
    """Return the code with the identifier `rate`, or else the only one that has this rate."""
    identifier = _identifier("1/4" if (rate, frame) == ("1/5", "short") else rate, frame)
    table = f"{identifier},{frame}"
    full = f"{table},{variant}" if variant else table
    if variant and full not in _VERY_LOW_SNR:
        known = ", ".join(f"dvbs2:{name}" for name in _VERY_LOW_SNR if name.endswith(variant))
        raise SoftmapError(f"DVB-S2X has no frame dvbs2:{full}; choose from {known}")
    code = _accumulator_code(
        "dvbs2:" + full.removesuffix(",normal"),
        built_in_rows("dvbs2", table),
        FRAMES[frame],
        *_VERY_LOW_SNR.get(full, ()),
        copies=2 if variant == "sf2" else 1,
    )
    code.identifier, code.frame = identifier, frame
    return code


def read_address_table(path: Path, length: int) -> Ldpc:
    """Return the code of `length` bits whose addresses a file holds, a line for each 360 bits."""
    rows = read_rows(path)
    checks = whole_number("the length of the code", length, 2 * _GROUP, MAX_LENGTH)
    checks -= _GROUP * len(rows)
    if length % _GROUP or checks <= 0:
        raise SoftmapError(
            f"the {len(rows)} lines of {path} need a length that is a multiple of {_GROUP} and "
            f"above {_GROUP * len(rows):,}, not {length:,}"
        )
    for line, row in rows.items():
        whole_number(
            f"{path}, line {line}: the number of addresses", len(row), 1, MAX_COLUMN_WEIGHT
        )
        for address in row:
            whole_number(f"{path}, line {line}: an address", address, 0, checks - 1)
        if len(set(row)) < len(row):
            raise SoftmapError(f"{path}, line {line} holds an address twice")
    return _accumulator_code(f"dvb:{path.name},{length}", list(rows.values()), length)


def _accumulator_code(
    name: str,
    table: Rows,
    length: int,
    shortened: int = 0,
    period: int = 1,
    punctured: int = 0,
    *,
    copies: int = 1,
) -> _DvbCode:
    """Build a code as Part 1, 5.3.2 says, and shorten and puncture it as Part 2, 5.5.2.6 says."""
    checks = length - _GROUP * len(table)
    step, info_bits = checks // _GROUP, _GROUP * len(table) - shortened
    groups = np.repeat(np.arange(len(table)), [len(row) for row in table])
    within, parity = np.arange(_GROUP), np.arange(checks)
    rows = ((np.concatenate(table)[:, None] + step * within) % checks).ravel()
    columns = (_GROUP * groups[:, None] + within).ravel() - shortened
    rows = np.concatenate([rows[columns >= 0], parity, parity[1:]])
    columns = np.concatenate([columns[columns >= 0], info_bits + parity, info_bits + parity[:-1]])
    # Hardware updates the 360 checks that lie `step` apart as one layer.
    in_layers = rows % step * _GROUP + rows // step
    matrix = checks_matrix(in_layers, columns, (checks, info_bits + checks))
    sent = np.delete(np.arange(info_bits + checks), info_bits + period * np.arange(punctured))
    return _DvbCode(name, matrix, info_bits=info_bits, sent=np.repeat(sent, copies))


def _identifiers(frame: str) -> list[str]:
    names = [name.split(",") for name in built_in("dvbs2")]
    return sorted((identifier for identifier, own in names if own == frame), key=Fraction)


def _of_rate(rate: str, frame: str) -> list[str]:
    return [other for other in _identifiers(frame) if Fraction(other) == Fraction(rate)]


def _identifier(rate: str, frame: str) -> str:
    found = _of_rate(rate, frame)
    if rate in found or len(found) == 1:
        return rate if rate in found else found[0]
    if found:
        raise SoftmapError(f"DVB-S2X has several codes of rate {rate}; name {' or '.join(found)}")
    raise SoftmapError(
        f"DVB-S2 has no code {rate} for {frame} frames; choose from "
        + ", ".join(_identifiers(frame))
    )


def _pattern(identifier: str, frame: str, width: int) -> list[int]:
    """Return the order of the columns for `width` bits a symbol; it is empty without a MODCOD."""
    listed = (
        f"{_S2_PATTERNS.get(identifier, '')} {_S2X_PATTERNS.get(frame, {}).get(identifier, '')}"
    )
    return [int(column) for own in listed.split() if len(own) == width for column in own]
