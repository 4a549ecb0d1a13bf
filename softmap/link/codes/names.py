"""Codes by name."""

import re

from softmap.support.errors import SoftmapError, unknown, whole_number

from ._convolutional import convolutional
from .code import Code, Repetition
from .ircc import ircc

MAX_INFO_BITS = 10_000_000
DECODERS = ("exact", "maxlog")
_FORMS = "none, rep<K>, conv:5,7, rsc:23,33, ircc, ircc:<11 weights>, ldpc... or an .alist file"


def parse_code(name: str, info_bits: int, *, decoder: str = "exact") -> Code:
    """The code called `name`, for frames of `info_bits` bits.

    Polynomials are octal, with D^0 as the highest bit; `rsc` takes the feedback first.
    `decoder` chooses between the exact BCJR algorithm and its `maxlog` form.

    >>> parse_code("rsc:23,33", 1024)
    <Code rsc:23,33, 1024 to 2056 bits>
    """
    info_bits = whole_number("the number of information bits", info_bits, 1, MAX_INFO_BITS)
    if decoder not in DECODERS:
        raise unknown("decoder", str(decoder), DECODERS)
    if not isinstance(name, str):
        raise SoftmapError(f"a code's name must be text, not {name!r}")
    maxlog, text = decoder == "maxlog", name.strip().lower()
    if text.startswith("ldpc") or text.endswith(".alist"):
        from ._ldpc import parse_ldpc

        if maxlog:
            raise SoftmapError("the maxlog decoder is for convolutional codes, not for LDPC codes")
        return parse_ldpc(name, info_bits)
    if text == "none":
        return Repetition(info_bits, 1)
    if match := re.fullmatch(r"rep([0-9]{1,9})", text):
        return Repetition(info_bits, whole_number("K of rep<K>", int(match[1]), 1, 1024))
    if text == "ircc":
        return ircc(info_bits, maxlog=maxlog)
    if text.startswith("ircc:"):
        try:
            weights = [float(part) for part in text[5:].split(",")]
        except ValueError:
            raise SoftmapError(f"the weights of {name!r} must be numbers") from None
        return ircc(info_bits, weights, maxlog=maxlog)
    if match := re.fullmatch(r"(conv|rsc)[:(-]?([0-9][0-9,/ -]*)\)?", text):
        digits = re.findall(r"[0-9]+", match[2])
        if re.search("[89]", match[2]):
            raise SoftmapError(f"the polynomials of {name!r} must be octal")
        polynomials = [int(number, 8) for number in digits]
        return convolutional(polynomials, info_bits, recursive=match[1] == "rsc", maxlog=maxlog)
    raise SoftmapError(f"unknown code {name!r}; choose from {_FORMS}")
