import os
import select
import shutil
import subprocess
import threading
from contextlib import ExitStack
from importlib import metadata
from pathlib import Path

import pytest

from softmap.boards import build
from softmap.support import toolchain

HERE = Path(__file__).parent
BENCH_PORTS = (
    ".clk_0__io(clk), .uart_0__rx__io(rx), .uart_0__tx__io(tx), .led_0__io(green), .led_1__io(red)"
)


class SimulatedBoard:
    """A top level that Icarus runs behind a pseudo-terminal, which is `port`.

    `to_board` and `to_host` stand for the cable: each maps a byte and its position in the
    stream to the bytes that arrive.
    """

    def __init__(self, sources, top, folder, *, quiet, ports=BENCH_PORTS, divisor=4, defines=()):
        import tty

        macros = (f"TOP={top}", f"PORTS={ports}", f"DIVISOR={divisor}", f"QUIET={quiet}", *defines)
        compiler = ["iverilog", "-g2005", "-s", "bench", "-o", "bench.vvp"]
        sources = [HERE / "board_bench.v", *sources]
        subprocess.run([*compiler, *(f"-D{m}" for m in macros), *sources], cwd=folder, check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._simulator = subprocess.Popen(
            ["vvp", "-n", "bench.vvp"], cwd=folder, text=True, **pipes
        )
        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        self.to_board = self.to_host = lambda byte, position: [byte]
        self.sent = self.received = 0
        self._stop = threading.Event()
        self._advance(b"")  # the self-test
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        while not self._stop.is_set():
            if select.select([self.master], [], [], 0.02)[0]:
                self._advance(os.read(self.master, 8192))

    def _advance(self, data):
        for byte in data:
            self._simulator.stdin.writelines(f"{b}\n" for b in self.to_board(byte, self.sent))
            self.sent += 1
        print(256, file=self._simulator.stdin, flush=True)
        for line in self._simulator.stdout:
            kind, *values = line.split()
            if kind == "leds":
                self.green, self.red = (int(value) for value in values)
                return
            os.write(self.master, bytes(self.to_host(int(values[0]), self.received)))
            self.received += 1

    def close(self):
        self._stop.set()
        self._thread.join()
        self._simulator.communicate()
        os.close(self.master)
        os.close(self._slave)


@pytest.fixture(autouse=True)
def bench_platforms(monkeypatch):
    monkeypatch.syspath_prepend(HERE)


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    """Start a `SimulatedBoard` on Verilog sources."""
    if not shutil.which("iverilog") or not hasattr(os, "openpty"):
        pytest.skip("a simulated board needs Icarus Verilog and pseudo-terminals")
    # A simulator on a busy machine is far slower than a board.
    monkeypatch.setattr("softmap.boards.host._PATIENCE", 20.0)
    monkeypatch.setattr("softmap.boards.host._GREETING_PATIENCE", (1.0, 5.0, 20.0))
    with ExitStack() as stack:

        def start(sources, top, **options):
            board = SimulatedBoard(sources, top, tmp_path, **options)
            stack.callback(board.close)
            return board

        yield start


@pytest.fixture
def board_with(simulate, tmp_path):
    """Build a design and power it up; `corrupt` edits the core's Verilog first."""

    def power_up(design, corrupt=None):
        result = build(design, tmp_path, board="bench_platforms.BenchPlatform", baud=1_000_000)
        top, core = result.design_file.with_suffix(".v"), tmp_path / f"{design.name}.v"
        if corrupt:
            text = core.read_text()
            assert corrupt(text) != text
            core.write_text(corrupt(text))
        return simulate([top, core], top.stem, quiet=140 * design.fold + 300)

    return power_up


@pytest.fixture
def without_package(monkeypatch):
    """Make it seem that some distributions are not installed."""
    find, hidden = metadata.distribution, []

    def distribution(name):
        if name in hidden:
            raise metadata.PackageNotFoundError(name)
        return find(name)

    monkeypatch.setattr(metadata, "distribution", distribution)
    toolchain._packaged_tool.cache_clear()
    return lambda *names: hidden.extend(names)
