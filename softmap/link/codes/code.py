"""What a receiver needs of a channel code, and the two codes that need no trellis."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from softmap.support.errors import SoftmapError
from softmap.support.storage import digest

Bits = NDArray[np.uint8]
Llrs = NDArray[np.float64]
Decoder = Callable[[Llrs], tuple[Llrs, Llrs]]

MAX_CODE_BITS = 50_000_000
LARGEST_LLR = 1e9  # stands for infinity where LLRs are added and subtracted


class Code(ABC):
    """A binary block code with a soft-in, soft-out decoder. LLRs are ln P(0)/P(1).

    `parse_code` returns the built-in codes. A subclass that defines `encode` and `decode` works
    wherever they do.

    Args:
        name: What results call the code.
        info_bits: The information bits a frame.
        code_bits: The bits that are sent for a frame.

    Attributes:
        name: What results call the code.
        info_bits: The information bits a frame.
        code_bits: The bits that are sent for a frame.

    Examples:
        >>> from softmap.link import parse_code
        >>> code = parse_code("conv:5,7", 4)
        >>> word = code.encode([1, 0, 1, 1])
        >>> extrinsic, info = code.decode(4.0 - 8.0 * word)
        >>> (info < 0).astype(int).tolist()
        [1, 0, 1, 1]
    """

    _decoder_name = "exact"
    _further_copies = 0.0  # of a code bit in its word, on average

    def __init__(self, name: str, info_bits: int, code_bits: int) -> None:
        self.name = name
        self.info_bits = info_bits
        self.code_bits = code_bits

    @property
    def rate(self) -> float:
        """The information bits for each code bit. Tail bits count as code bits."""
        return self.info_bits / self.code_bits

    @abstractmethod
    def encode(self, info: ArrayLike) -> Bits:
        """Encode one frame.

        Args:
            info: The information bits, each 0 or 1, of shape (info_bits,).

        Returns:
            The code word, of shape (code_bits,).

        Examples:
            >>> from softmap.link import parse_code
            >>> parse_code("rep2", 3).encode([1, 0, 1]).tolist()
            [1, 1, 0, 0, 1, 1]
        """

    @abstractmethod
    def decode(self, llrs: ArrayLike) -> tuple[Llrs, Llrs]:
        """Decode one frame.

        Args:
            llrs: The LLRs of the code bits in nats, of shape (code_bits,).

        Returns:
            The extrinsic LLRs of the code bits, of shape (code_bits,), and the a-posteriori LLRs
            of the information bits, of shape (info_bits,). Both are in nats.

        Examples:
            >>> from softmap.link import parse_code
            >>> parse_code("rep2", 1).decode([3.0, -1.0])
            (array([-1.,  3.]), array([2.]))
        """

    @property
    def _is_scrambled(self) -> bool:
        """Whether a frame inverts a random half of the code bits.

        A superposition's detector answers a bias common to all priors with nearly the opposite
        bias, and the decoder hands that back once for each further copy of a bit. With much more
        than one, the iterations swing ever wider unless the copies have unrelated signs.
        """
        return self._further_copies > 1.1

    def _decoder(self) -> Decoder:
        """Return a `decode` for one frame, which may keep messages from iteration to iteration."""
        return self.decode

    def _decode_frames(self, llrs: Llrs) -> tuple[Llrs, Llrs]:
        """Do what `decode` does for several frames, a row each."""
        extrinsic, info = zip(*map(self.decode, llrs), strict=True)
        return np.array(extrinsic), np.array(info)

    def _for_inputs(self, bits: int, scale: float) -> "Code":
        """Return the code for integer LLRs of `bits` bits and `scale` steps a nat; 0 for floats."""
        return self

    def _standard_order(self, width: int) -> NDArray[np.int64] | None:
        """Return the standard's bit interleaver as `column_order` does, or None without one."""
        return None

    def _remark(self, width: int) -> str | None:
        """Return a warning if the standard never sends this code with `width` bits a symbol."""
        return None

    @cached_property
    def _fingerprint(self) -> str:
        """A hash that tells codes and decoders apart in the keys of stored results."""
        rng = np.random.default_rng(0)
        word = self.encode(rng.integers(0, 2, self.info_bits, dtype=np.uint8))
        _, info = self.decode((1.0 - 2.0 * word) + 1.5 * rng.standard_normal(self.code_bits))
        name = f"{self.name} {self._decoder_name}" + " scrambled" * self._is_scrambled
        return digest(name, word.tobytes(), np.rint(8 * info[:64]).astype(int).tobytes())

    def _checked_info(self, info: ArrayLike) -> Bits:
        bits = np.asarray(info)
        if bits.shape != (self.info_bits,) or np.any((bits != 0) & (bits != 1)):
            raise SoftmapError(f"{self.name} encodes a list of {self.info_bits} bits, each 0 or 1")
        return bits.astype(np.uint8)

    def _checked_llrs(self, llrs: ArrayLike) -> Llrs:
        values = np.ascontiguousarray(llrs, dtype=np.float64)
        if values.shape != (self.code_bits,):
            raise SoftmapError(
                f"{self.name} decodes {self.code_bits} LLRs, not an array of shape {values.shape}"
            )
        low, high = values.min(), values.max()
        if np.isnan(low):
            raise SoftmapError("LLRs must not be NaN")
        return values if max(-low, high) <= LARGEST_LLR else values.clip(-LARGEST_LLR, LARGEST_LLR)

    def __repr__(self) -> str:
        return f"<Code {self.name}, {self.info_bits} to {self.code_bits} bits>"


class Repetition(Code):
    """The code that sends each bit `times` times in a row. Once is no code at all."""

    def __init__(self, info_bits: int, times: int) -> None:
        super().__init__("none" if times == 1 else f"rep{times}", info_bits, info_bits * times)
        check_length(self.code_bits)
        self._times, self._further_copies = times, times - 1

    def encode(self, info: ArrayLike) -> Bits:
        return np.repeat(self._checked_info(info), self._times)

    def decode(self, llrs: ArrayLike) -> tuple[Llrs, Llrs]:
        copies = self._checked_llrs(llrs).reshape(-1, self._times)
        total = np.einsum("ij->i", copies)
        return (total[:, None] - copies).ravel(), total


def column_order(length: int, pattern: list[int], width: int) -> NDArray[np.int64]:
    """Return the code bit that each place of the symbols carries behind a block interleaver.

    The bits are written column by column and read row by row, with the columns in the order
    `pattern`. Numbers from `length` on are filler bits that complete the last symbol.
    """
    columns = np.arange(length + -length % width).reshape(len(pattern), -1)
    return columns[pattern].T.ravel()


def check_length(code_bits: int) -> None:
    """Refuse a frame that would not fit in memory."""
    if code_bits > MAX_CODE_BITS:
        raise SoftmapError(
            f"a frame has at most {MAX_CODE_BITS:,} code bits, not {code_bits:,}; "
            "use fewer information bits and more frames"
        )
