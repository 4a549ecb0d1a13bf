"""Names the file formats, and recognises them by their first bytes."""

import codecs
import re
import zlib

from softmap.support.errors import SoftmapError, unknown

from ._sources import File, file_size

_NUMBERS = {"f32": "<f4", "f64": "<f8", "i16": "<i2", "i8": "i1", "u16": "<u2", "u8": "u1"}
# For each raw format, the type of a number, and whether I and Q always alternate.
RAW = {c + name: (dtype, bool(c)) for c in ("c", "") for name, dtype in _NUMBERS.items()}
TEXT_FORMATS = ("csv", "tsv", "txt")
FORMATS = (*TEXT_FORMATS, "npy", "npz", "mat", "sigmf", "wav", *RAW)
COMPRESSED_ENDINGS = (".gz", ".xz", ".bz2", ".zip")
HEAD_BYTES = 512

_SYNONYMS = {
    "cf32": ("fc32", "cfile", "complex64"),
    "cf64": ("fc64", "complex128"),
    "ci16": ("cs16", "sc16"),
    "ci8": ("cs8", "sc8"),
    "cu8": ("uc8",),
    "f32": ("float32",),
    "f64": ("float64",),
    "i16": ("s16", "int16"),
    "i8": ("s8", "int8"),
    "u16": ("uint16",),
    "u8": ("uint8",),
    "sigmf": ("sigmf-meta", "sigmf-data"),
    "txt": ("text",),
    "wav": ("wave", "rf64", "w64"),
}
# For each kind of content: how it starts, what it is called, and the formats that may hold it.
_CONTENTS: dict[str, tuple[bytes, str, tuple[str, ...]]] = {
    "wav": (rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91\xcf\x11", "a WAV file", ("wav",)),
    "riff": (rb"RIFF...[^ -~][ -~]{4}", "a RIFF file that is no WAV file", ()),
    "flac": (rb"fLaC[\0\x80]", "a FLAC file", ()),
    "npy": (rb"\x93NUMPY", "a NumPy file", ("npy",)),
    "matlab": (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", ("mat",)),
    "hdf5": (rb"\x89HDF\r\n\x1a\n", "an HDF5 file that is no MATLAB 7.3 file", ()),
    "octave": (
        rb"(\xef\xbb\xbf)?([#%][^\r\n]*[\r\n]|\s)*[#%] name: [^\r\n]*\s+[#%] type: ",
        "a text file from Octave",
        ("mat", *TEXT_FORMATS),
    ),
    "octave-binary": (rb"Octave-1-[LB]", "in Octave's binary format (save it with -v7)", ()),
    "tar": (rb".{257}ustar(\0|  \0)", "a tar archive", ("sigmf",)),
    "zip": (rb"PK\x03\x04", "a zip archive", ("npz", "sigmf")),
    "gzip": (rb"\x1f\x8b\x08[\0-\x1f]", "compressed with gzip (name it .gz)", ()),
    "xz": (rb"\xfd7zXZ\0", "compressed with xz (name it .xz)", ()),
    "bzip2": (rb"BZh[1-9]1AY&SY", "compressed with bzip2 (name it .bz2)", ()),
    "zstd": (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard (unpack it)", ()),
    "text": (rb"(\xef\xbb\xbf)?(?=.{16})(?=.*\n)[\t\n\r -~]*\Z", "text", (*TEXT_FORMATS, "mat")),
}


def format_name(text: str) -> str:
    """Return the usual name of a format that is given by any of its names or file endings."""
    name = text.lower().lstrip(".")
    return next((usual for usual, others in _SYNONYMS.items() if name in others), name)


def content_of(file: File) -> str | None:
    """Return the kind of content that a file's first bytes show, or None."""
    file_size(file)
    with file.open("rb") as stream:
        return content_starting(stream.read(HEAD_BYTES))


def content_starting(head: bytes) -> str | None:
    """Return the kind of content that starts with these bytes, or None."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        head = head[: len(head) // 2 * 2].decode("utf-16", "replace").encode()
    found = next((k for k, (start, *_) in _CONTENTS.items() if re.match(start, head, re.S)), None)
    if found == "gzip":  # its mark is so short that samples may start with it by chance
        try:
            zlib.decompressobj(31).decompress(head, 1 << 16)
        except zlib.error:
            return None
    if found == "text" and 3 * len(re.findall(rb"[0-9]", head)) < len(head):
        return None
    return found


def settled_format(origin: object, given: str | None, ending: str, content: str | None) -> str:
    """Return the format that is given, or else that of the ending, or else that of the content."""
    kind = format_name(given or ending)
    if kind not in FORMATS and given:
        raise unknown("file format", given, FORMATS)
    if kind not in FORMATS and content is None:
        raise SoftmapError(
            f"cannot tell the format of {origin}; give the samples' --input-format, or a file's "
            f"ending, as one of {', '.join(FORMATS)}"
        )
    if content is None:
        return kind
    _, called, formats = _CONTENTS[content]
    if kind in formats:
        return kind
    if kind not in FORMATS and formats:
        return formats[0]
    other = (
        f", not {'raw ' * (kind in RAW)}{kind}"
        if kind in FORMATS and (formats or kind in RAW)
        else ""
    )
    hint = f"; name it .{formats[0]}, or give --input-format {formats[0]}" if formats else ""
    raise SoftmapError(f"{origin} is {called}{other}{hint}")
