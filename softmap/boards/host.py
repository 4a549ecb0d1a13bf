"""The host's end of the serial link to a board."""

import os
import secrets
import time
from typing import Self

import numpy as np
import serial

from softmap.design import Design
from softmap.fixedpoint import FrameModel
from softmap.hdl.iterative.clocks import frame_clocks
from softmap.support.errors import SoftmapError
from softmap.support.progress import progress

from . import _protocol as protocol
from ._protocol import Reply

_ATTEMPTS = 10  # for one request; the last few carry a single beat
_PATIENCE = 0.5  # seconds of silence after which a reply counts as lost
_QUIET = 0.05  # seconds of silence that end a damaged reply; USB adapters hold bytes for 16 ms
_MOST_WRITTEN = 16_384  # bytes at once, which the slowest rate sends within the write's timeout
_SLOWEST_CLOCK_HZ = 4e6
_GREETING_PATIENCE = (0.2, 0.4, 1.0)


class Board:
    """A board on a serial port, whose bitstream holds `design`.

    Any other design is refused, and so is a board whose self-test failed, unless
    `require_self_test` is False. `retries` counts the requests that had to be sent again.
    """

    def __init__(
        self, design: Design, port: str | os.PathLike[str], *, require_self_test: bool = True
    ) -> None:
        protocol.require_plain_beats(design)
        self._model = protocol.model_of(design)
        self._port, self._require_self_test = os.fspath(port), require_self_test
        self._fingerprint = protocol.short_fingerprint(self._model.fingerprint)
        self._sequence = secrets.randbelow(256)  # unlike a reply left over from an earlier run
        self._batch = protocol.MAX_BEATS
        self.retries = 0
        self.self_test_passed = False
        try:
            self._serial = serial.Serial(self._port, timeout=0.01, write_timeout=5, exclusive=True)
        except (serial.SerialException, ValueError) as error:
            raise SoftmapError(f"cannot open serial port {self._port}: {_cause(error)}") from None
        try:
            self._greet()
        except BaseException:
            self.close()
            raise

    def run(self, codes: np.ndarray) -> np.ndarray:
        """Return the core's output codes for its input codes, a row a beat."""
        if isinstance(self._model, FrameModel):
            return self._run_frame(self._model, codes)
        beats = self._model.inputs.pack(codes)
        results = np.empty((len(beats), self._model.outputs.width // 8), np.uint8)
        done = failures = 0
        with progress("Running on the board", len(beats)) as advance:
            while done < len(beats):
                part = slice(done, done + self._batch)
                wanted = results[part]
                reply = self._exchange(len(wanted), beats[part].tobytes(), _PATIENCE)
                if reply and reply.count == len(wanted) and len(reply.beats) == wanted.size:
                    wanted[:] = np.frombuffer(reply.beats, np.uint8).reshape(wanted.shape)
                    done, failures = done + len(wanted), 0
                    self._batch = min(self._batch + 1 + self._batch // 4, protocol.MAX_BEATS)
                    advance(len(wanted))
                    continue
                # A shorter frame has a better chance on a noisy line.
                self._batch = max(min(self._batch, len(wanted)) // 2, 1)
                self.retries, failures = self.retries + 1, failures + 1
                if failures == _ATTEMPTS:
                    raise self._no_reply(f"after {done:,} beats")
        return self._model.outputs.unpack(results)

    def close(self) -> None:
        """Close the serial port."""
        self._serial.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run_frame(self, model: FrameModel, codes: np.ndarray) -> np.ndarray:
        frames = model._framing
        if len(codes) != frames.input_beats:
            raise SoftmapError(f"a board takes frames of {frames.input_beats:,} beats only")
        request = model.inputs.pack(codes).tobytes()
        patience = _PATIENCE + frame_clocks(model.design) / _SLOWEST_CLOCK_HZ
        for _ in range(_ATTEMPTS):
            reply = self._exchange(1, request, patience, frames.output_beats)
            if reply and 8 * len(reply.beats) == frames.output_beats * model.outputs.width:
                return model.outputs.unpack(reply.beats)
            self.retries += 1
        raise self._no_reply("for a whole frame")

    def _no_reply(self, when: str) -> SoftmapError:
        return SoftmapError(
            f"the board on {self._port} gave no good reply in {_ATTEMPTS} attempts, {when}; "
            "check the cable, or build with a lower --baud"
        )

    def _greet(self) -> None:
        """Find the rate at which the board answers."""
        for patience in _GREETING_PATIENCE:
            for baud in protocol.BAUD_RATES:
                try:
                    self._serial.baudrate = baud
                except (serial.SerialException, ValueError, NotImplementedError):
                    continue  # the adapter lacks this rate
                if self._exchange(0, b"", patience):
                    return
        raise SoftmapError(
            f"no softmap bitstream answers on {self._port}; load one with `softmap build "
            "--program`, and on a board with two serial ports try the other"
        )

    def _exchange(
        self, count: int, beats: bytes, patience: float, answered: int = 0
    ) -> Reply | None:
        """Send one request. None means that its reply was lost or damaged."""
        self._sequence = (self._sequence + 1) % 256
        request = protocol.frame(bytes([self._sequence, count]) + beats)
        # At worst, each byte of the reply is escaped.
        longest = 2 * (
            protocol.HEADER_BYTES + 4 + (answered or count) * self._model.outputs.width // 8
        )
        try:
            for start in range(0, len(request), _MOST_WRITTEN):
                self._serial.write(request[start : start + _MOST_WRITTEN])
            reply = self._await_reply(patience + 10 * len(request) / self._serial.baudrate, longest)
        except OSError as error:
            raise SoftmapError(f"lost the board on {self._port}: {_cause(error)}") from None
        if reply:
            self._check(reply)
        return reply

    def _await_reply(self, patience: float, longest: int) -> Reply | None:
        # Bytes to read before giving up, so that a device that babbles cannot hold us for ever.
        allowance = longest + 2 * protocol.MAX_BEATS * self._model.outputs.width // 8
        pending, deadline = b"", time.monotonic() + patience
        give_up = deadline + 10 * patience + 10 * allowance / self._serial.baudrate
        while time.monotonic() < min(deadline, give_up):
            if not (chunk := self._serial.read(max(self._serial.in_waiting, 1))):
                continue
            *frames, pending = (pending + chunk).split(bytes([protocol.FLAG]))
            replies = [Reply.parse(content) for content in frames if content]
            for reply in filter(None, replies):
                if reply.sequence == self._sequence:
                    return reply
            allowance -= len(chunk)
            if allowance < 0:
                break
            damaged = not all(replies) and not pending
            deadline = time.monotonic() + (_QUIET if damaged else patience)
        return None

    def _check(self, reply: Reply) -> None:
        if reply.version != protocol.VERSION:
            raise SoftmapError(
                f"the bitstream on {self._port} is from another version of softmap; build it again"
            )
        if reply.fingerprint != self._fingerprint:
            raise SoftmapError(
                f"the board on {self._port} holds another design (fingerprint "
                f"{reply.fingerprint.hex()}, not {self._fingerprint.hex()}); give as DESIGN the "
                ".toml file beside its bitstream, or build this design"
            )
        self.self_test_passed = not reply.failed
        if reply.failed and self._require_self_test:
            raise SoftmapError(f"the board on {self._port} failed its self-test")


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if "lock" in str(error).partition("port")[0]:
        return "another program is using it"
    if "configure" in str(error).partition("port")[0]:
        return "it is not a serial port"
    return os.strerror(number) if number else str(error)
