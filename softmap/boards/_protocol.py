"""The frames on the serial link. The gateware and the host both follow this.

A frame lies between two FLAG bytes. Inside it, FLAG and ESCAPE are sent as ESCAPE and the byte
XOR TWIST, as in HDLC, so that the next FLAG ends the confusion that a lost byte causes.

    request: sequence, count, count beats of s_axis_tdata, CRC
    reply:   sequence, count, status, fingerprint, count beats of m_axis_tdata, CRC

Beats are little-endian; the CRC is CRC-16/IBM-3740, high byte first. A request for no beats asks
only for the header, whatever the design. A damaged request gets a reply with no beats. For a
block that works on frames, a count of 1 stands for all beats of a frame, or of its answer.
"""

import binascii
from dataclasses import dataclass

from softmap.design import Design
from softmap.fixedpoint import FrameModel, IntegerModel
from softmap.support.errors import SoftmapError
from softmap.support.storage import digest

FLAG, ESCAPE, TWIST = 0x7E, 0x7D, 0x20
_CRC_START = 0xFFFF
MAX_BEATS = 128
FINGERPRINT_BYTES = 8
HEADER_BYTES = 3 + FINGERPRINT_BYTES
VERSION = 1  # the upper seven bits of the status; the lowest is set if the self-test failed
_BEAT_SETTINGS = ("symbols_per_beat", "llrs_per_beat", "llr_coding")
BAUD_RATES = (1_000_000, 115_200, 3_000_000)  # the host tries them in this order


def require_plain_beats(design: Design) -> None:
    """Refuse a design whose beats are not the integer model's, which the link carries."""
    plain = design.replace(**dict.fromkeys(_BEAT_SETTINGS))
    for name in _BEAT_SETTINGS:
        if getattr(design, name) != getattr(plain, name):
            raise SoftmapError(
                "a board's self-test and serial link carry one symbol a beat in two's complement; "
                f"leave out --{name.replace('_', '-')}, which changes no LLR"
            )


def model_of(design: Design) -> FrameModel | IntegerModel:
    """Return the model whose beats the link carries."""
    return FrameModel(design) if design._works_on_frames else IntegerModel(design)


def short_fingerprint(fingerprint: str) -> bytes:
    """Return an integer model's fingerprint, as the board reports it."""
    return bytes.fromhex(digest(fingerprint))[:FINGERPRINT_BYTES]


def frame(content: bytes) -> bytes:
    """Return `content` with its CRC, escapes and flags."""
    content += binascii.crc_hqx(content, _CRC_START).to_bytes(2, "big")
    for special in (ESCAPE, FLAG):
        content = content.replace(bytes([special]), bytes([ESCAPE, special ^ TWIST]))
    return bytes([FLAG]) + content + bytes([FLAG])


@dataclass(frozen=True)
class Reply:
    """The fields of a frame from the board."""

    sequence: int
    count: int
    version: int
    failed: bool
    fingerprint: bytes
    beats: bytes

    @classmethod
    def parse(cls, content: bytes) -> "Reply | None":
        """Return the reply in the bytes between two flags, or None if they are damaged."""
        for special in (FLAG, ESCAPE):
            content = content.replace(bytes([ESCAPE, special ^ TWIST]), bytes([special]))
        if len(content) < HEADER_BYTES + 2 or binascii.crc_hqx(content, _CRC_START):
            return None
        sequence, count, status = content[:3]
        fingerprint, beats = content[3:HEADER_BYTES], content[HEADER_BYTES:-2]
        return cls(sequence, count, status >> 1, bool(status & 1), fingerprint, beats)
