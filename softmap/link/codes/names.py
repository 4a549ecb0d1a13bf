"""Codes and decoders by name."""

import dataclasses
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from softmap.support.errors import SoftmapError, unknown, whole_number
from softmap.support.progress import note

from ._convolutional import convolutional
from .code import Code, Repetition
from .ircc import ircc

if TYPE_CHECKING:
    from ._sum_product import SumProduct
    from .ldpc import Ldpc
    from .minsum import MinSum

MAX_INFO_BITS = 10_000_000
DECODERS = ("exact", "maxlog", "minsum")
_RATE = r"([1-9][0-9]{0,2}/[1-9][0-9]{0,2})"
_NUMBER = r"([0-9]{1,9})"
# For each family of LDPC codes: the pattern of what follows its name, and how to write it.
_LDPC_FORMS = {
    "dvbs2": (
        rf":{_RATE}(?:, ?(normal|medium|short))?(?:, ?(vlsnr|sf2))?",
        "dvbs2:3/4 or dvbs2:8/9,short",
    ),
    "nr": (rf":{_NUMBER}, ?{_NUMBER}(?:, ?bg([12]))?(?:, ?rv([0-3]))?", "nr:K,E[,bg1][,rv2]"),
    "wifi": (rf":{_NUMBER}, ?{_RATE}(?:, ?(.+))?", "wifi:648,5/6[,FILE]"),
    "qc": (rf":(.+), ?{_NUMBER}", "qc:FILE,LIFTING_SIZE"),
    "dvb": (rf":(.+), ?{_NUMBER}", "dvb:FILE,LENGTH"),
    "ldpc": (
        rf"(?::{_NUMBER}, ?([0-9]{{1,9}}(?:\.[0-9]{{1,9}})?)(?:, ?([0-9]{{1,18}}))?)?",
        "ldpc, ldpc:COLUMN_WEIGHT,ROW_WEIGHT[,SEED] or the path of an .alist file",
    ),
}
_FORMS = (
    "none, rep<K>, conv:5,7, conv:133,171:3/4, rsc:23,33, ircc, ircc:<11 weights>, dvbs2:3/4, "
    "nr:K,E, wifi:648,5/6, ldpc, qc:FILE,Z, dvb:FILE,N or an .alist file"
)


def parse_code(name: str, info_bits: int = 10_000, *, decoder: str = "exact") -> Code:
    """Return the code called `name`, with its decoder.

    Args:
        name: A name such as `rep2`, `conv:133,171:3/4`, `rsc:23,33`, `ircc`, `dvbs2:8/9,short`,
            `nr:1024,2048` or `ldpc:3,6`, or one that holds the path of a user's table. The manual's
            page on codes lists them all. Polynomials are octal, with D^0 as the highest bit, and
            `rsc` takes the feedback first.
        info_bits: The information bits a frame. A standard's code and a code from a file have
            their own number, and ignore this one.
        decoder: `exact` is the BCJR or the sum-product algorithm, and `maxlog` is the max-log BCJR
            algorithm. `minsum` is the integer decoder of LDPC codes, whose settings may follow as
            in `minsum:input=6,sweeps=10,offset=1`.

    Returns:
        The code, which encodes and decodes one frame at a time.

    Examples:
        >>> parse_code("rsc:23,33", 1024)
        <Code rsc:23,33, 1024 to 2056 bits>
        >>> parse_code("dvbs2:8/9,short", decoder="minsum:6")
        <Code dvbs2:8/9,short, 14400 to 16200 bits>
    """
    info_bits = whole_number("the number of information bits", info_bits, 1, MAX_INFO_BITS)
    algorithm, _, settings = str(decoder).partition(":")
    if algorithm not in DECODERS:
        raise unknown("decoder", str(decoder), DECODERS)
    if not isinstance(name, str):
        raise SoftmapError(f"a code's name must be text, not {name!r}")
    if ldpc := _ldpc_code(name.strip(), info_bits):
        return ldpc._with_decoder(_ldpc_decoder(algorithm, settings))
    code = _other_code(name, info_bits, algorithm == "maxlog")
    if algorithm == "minsum" or settings:
        raise SoftmapError(f"the decoder {decoder} is for LDPC codes, not for {code.name[:40]}")
    return code


def as_code(code: str | Code, info_bits: int, decoder: str) -> Code:
    """Return a code given by name or as an object. An LDPC object takes `minsum` too."""
    if not isinstance(code, Code):
        return parse_code(code, info_bits, decoder=decoder)
    if decoder in ("exact", "maxlog"):
        return code
    from .ldpc import Ldpc

    algorithm, _, settings = str(decoder).partition(":")
    if algorithm not in DECODERS or not isinstance(code, Ldpc):
        raise SoftmapError(f"{code.name[:40]} cannot take the decoder {decoder}")
    return code._with_decoder(_ldpc_decoder(algorithm, settings))


def _other_code(name: str, info_bits: int, maxlog: bool) -> Code:
    text = name.strip().lower()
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
    if match := re.fullmatch(r"(conv|rsc)[:(-]?([0-9][0-9,/ -]*)\)?(?::(.+))?", text):
        if re.search("[89]", match[2]):
            raise SoftmapError(f"the polynomials of {name!r} must be octal")
        polynomials = [int(number, 8) for number in re.findall(r"[0-9]+", match[2])]
        return convolutional(
            polynomials, info_bits, recursive=match[1] == "rsc", maxlog=maxlog, puncturing=match[3]
        )
    raise SoftmapError(f"unknown code {name!r}; choose from {_FORMS}")


def _ldpc_code(name: str, info_bits: int) -> "Ldpc | None":
    """Return the LDPC code called `name`, or None if the name is of no family of LDPC codes."""
    head = re.match(r"dvbs2x?|ldpc|(nr|wifi|qc|dvb)\b", name, re.IGNORECASE)
    is_alist = name.lower().endswith(".alist")
    if not (head or is_alist):
        return None
    from . import _alist, _dvbs2, _nr, _quasi_cyclic, ldpc

    if is_alist or head is None:
        code = ldpc.Ldpc(Path(name).name, _alist.read_alist(Path(name)))
        if code.info_bits != info_bits:
            note(f"{code.name} has {code.info_bits:,} information bits in {code.code_bits:,}")
        return code
    family = head[0].lower().removesuffix("x")
    pattern, form = _LDPC_FORMS[family]
    if not (m := re.fullmatch(pattern, name[head.end() :], re.IGNORECASE)):
        raise SoftmapError(f"unknown code {name!r}; write {form}")
    match family:
        case "dvbs2":
            return _dvbs2.dvbs2(m[1], (m[2] or "normal").lower(), (m[3] or "").lower())
        case "nr":
            return _nr.nr(int(m[1]), int(m[2]), int(m[3]) if m[3] else None, int(m[4] or 0))
        case "wifi":
            return _quasi_cyclic.wifi(int(m[1]), m[2], m[3])
        case "qc":
            return _quasi_cyclic.read_base_matrix(Path(m[1]), int(m[2]))
        case "dvb":
            return _dvbs2.read_address_table(Path(m[1]), int(m[2]))
    return ldpc.regular(int(m[1] or 3), float(m[2] or 6), int(m[3] or 0), info_bits)


def _ldpc_decoder(algorithm: str, settings: str) -> "SumProduct | MinSum":
    from ._sum_product import SumProduct
    from .minsum import MAX_SWEEPS, MinSum

    if algorithm == "maxlog":
        raise SoftmapError(
            "the maxlog decoder is for convolutional codes, not for LDPC codes; use minsum"
        )
    if algorithm == "minsum":
        return MinSum.checked(**_settings(re.sub(r"^(?=[0-9])", "input=", settings), MinSum))
    decoder = SumProduct(**_settings(settings, SumProduct))
    whole_number("the number of sweeps", decoder.sweeps, 1, MAX_SWEEPS)
    return decoder


def _settings(text: str, decoder: type) -> dict[str, Any]:
    """Return the values in a text such as `input=6,factor=0.75`, in the types of their fields."""
    kinds: dict[str, Any] = {field.name: field.type for field in dataclasses.fields(decoder)}
    values = {}
    for item in text.split(",") if text else []:
        name, _, value = (part.strip() for part in item.partition("="))
        if name not in kinds:
            raise unknown("setting of the decoder", name, kinds)
        if name in values:
            raise SoftmapError(f"the decoder's {name} is given twice")
        try:
            values[name] = kinds[name](value)
        except ValueError:
            kind = "whole number" if kinds[name] is int else "number"
            raise SoftmapError(f"the decoder's {name} must be a {kind}, not {value!r}") from None
    return values
