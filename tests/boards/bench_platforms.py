"""Platforms for the tests, which name them by import path as users name their own."""

from amaranth.build import Clock, Pins, Resource
from amaranth.build.plat import TemplatedPlatform
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.resources import LEDResources, UARTResource


class BenchPlatform(TemplatedPlatform):
    """Plain Verilog for a simulator, with a clock of four times the baud rate."""

    toolchain = "Bench"
    required_tools = command_templates = connectors = ()
    file_templates = {"{{name}}.v": "{{emit_verilog()}}"}  # noqa: RUF012
    default_clk = "clk"
    resources = (
        Resource("clk", 0, Pins("1", dir="i"), Clock(4e6)),
        *LEDResources(pins="2 3"),
        UARTResource(0, rx="4", tx="5"),
    )


class TooFastPlatform(ICEBreakerPlatform):
    resources = (
        Resource("clk12", 0, Pins("35", dir="i"), Clock(200e6)),
        *ICEBreakerPlatform.resources[1:],
    )
