"""The top level of a bitstream: the harness, wired to a board's LEDs and serial pins."""

import re
from dataclasses import dataclass
from typing import Any

from amaranth import Elaboratable, Module, Value
from amaranth.build import Attrs, Pins, Resource, Subsignal
from amaranth.lib import io

from softmap.design import Design
from softmap.support.errors import SoftmapError

from ._harness import PINS, Harness
from ._protocol import BAUD_RATES
from ._uart import MIN_DIVISOR

_PIN = re.compile(r"[A-Za-z0-9]+|\w+_\d+:[\w+-]+", re.ASCII)
_MAX_BAUD_ERROR = 0.02
_NAMED_UART = "softmap_uart"
# For named pins: 3.3 V, and a pull-up so that an open input stays idle.
_PIN_ATTRIBUTES: dict[str, dict[str, str | int]] = {
    "IceStorm": {"IO_STANDARD": "SB_LVCMOS", "PULLUP": 1},
    "Trellis": {"IO_TYPE": "LVCMOS33", "PULLMODE": "UP"},
    "Apicula": {"IO_TYPE": "LVCMOS33", "PULL_MODE": "UP"},
    "Vivado": {"IOSTANDARD": "LVCMOS33", "PULLUP": "TRUE"},
}


@dataclass(frozen=True)
class Link:
    """The serial link: its rate, and its pins (receive, transmit) if not the board's own."""

    baud: int
    pins: tuple[str, ...] | None = None

    def check(self, platform: Any) -> None:
        """Refuse a link that `platform` cannot have."""
        if self.baud not in BAUD_RATES:
            rates = ", ".join(map(str, sorted(BAUD_RATES)))
            raise SoftmapError(f"baud must be one of {rates}, not {self.baud!r}")
        clocks = platform.default_clk_frequency / self.baud
        if clocks < MIN_DIVISOR or abs(round(clocks) / clocks - 1) > _MAX_BAUD_ERROR:
            raise SoftmapError(
                f"the board's {platform.default_clk_frequency / 1e6:g} MHz clock cannot make "
                f"{self.baud} baud; choose another --baud"
            )
        if self.pins is not None:
            if len(self.pins) != 2 or not all(map(_PIN.fullmatch, self.pins)):
                raise SoftmapError(
                    "the UART must be two pins, RX,TX, each a package pin (B11) or a connector's "
                    f"(pmod_0:1), not {','.join(self.pins)!r}"
                )
        elif not self.exists(platform) and not _lamps(platform):
            raise SoftmapError("the board has neither LEDs nor a UART; name two pins with --uart")

    def exists(self, platform: Any) -> bool:
        return self.pins is not None or ("uart", 0) in platform.resources


class Top(Elaboratable):
    """The harness of `design`; without one, nearly nothing, to try the pins and size the part."""

    def __init__(self, design: Design | None, link: Link) -> None:
        self._design, self._link = design, link

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        if self._design is None:
            harness = PINS.create()
            m.d.sync += [pin.eq(~pin ^ harness.rx) for pin in (harness.tx, harness.passed)]
        else:
            clock_hz = platform.default_clk_frequency
            harness = Harness(self._design, clock_hz=clock_hz, baud=self._link.baud)
            m.submodules.harness = harness

        def drive(port: Any, value: Value) -> None:
            m.submodules += (buffer := io.Buffer("o", port))
            m.d.comb += buffer.o.eq(value)

        lamps = _lamps(platform)
        ports = [platform.request(*lamp, dir="-") for lamp in lamps]
        if len(ports) == 2:
            drive(ports[0], harness.passed)
            drive(ports[1], harness.failed)
        elif lamps == [("rgb_led", 0)]:
            drive(ports[0].g, harness.passed)
            drive(ports[0].r, harness.failed)
            drive(ports[0].b, 0)
        elif ports:
            drive(ports[0], harness.passed | harness.failed)

        if self._link.exists(platform):
            uart = _request_uart(platform, self._link.pins)
            m.submodules.rx = rx = io.Buffer("i", uart.rx)
            m.d.comb += harness.rx.eq(rx.i)
            drive(uart.tx, harness.tx)
        return m


def describe_lamps(platform: Any) -> str:
    """Return in words how the LEDs show the self-test's result."""
    names = [f"{name} {number}" for name, number in _lamps(platform)]
    if names in (["led_g 0", "led_r 0"], ["rgb_led 0"]):
        return "steady green for a pass, blinking red for a failure"
    if len(names) == 2:
        return "LED 0 steady for a pass, LED 1 blinking for a failure"
    return "the LED steady for a pass, blinking for a failure" if names else "the board has no LED"


def _lamps(platform: Any) -> list[tuple[str, int]]:
    """Return the best LEDs that the board has; of two, the one for a pass comes first."""
    choices = (
        [("led_g", 0), ("led_r", 0)],
        [("led", 0), ("led", 1)],
        [("rgb_led", 0)],
        [("led", 0)],
    )
    return next((c for c in choices if all(lamp in platform.resources for lamp in c)), [])


def _request_uart(platform: Any, pins: tuple[str, ...] | None) -> Any:
    if pins is None:
        return platform.request("uart", 0, dir="-")
    rx, tx = Subsignal("rx", Pins(pins[0], dir="i")), Subsignal("tx", Pins(pins[1], dir="o"))
    attributes = Attrs(**_PIN_ATTRIBUTES.get(platform.toolchain, {}))
    platform.add_resources([Resource(_NAMED_UART, 0, rx, tx, attributes)])
    try:
        return platform.request(_NAMED_UART, 0, dir="-")
    except NameError:
        known = ", ".join(f"{name}_{number}" for name, number in platform.connectors) or "none"
        raise SoftmapError(
            f"no connector has the pins {','.join(pins)}; the board's connectors: {known}"
        ) from None
