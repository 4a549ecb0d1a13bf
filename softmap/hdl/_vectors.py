"""A core's test vectors, and the plain Verilog testbench that plays them."""

from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

from softmap.design import Design
from softmap.fixedpoint.iterative.frames import framing
from softmap.fixedpoint.iterative.model import FrameModel
from softmap.fixedpoint.iterative.stimulus import noisy_frame, odd_lengths, wild_frame
from softmap.fixedpoint.model import IntegerModel
from softmap.fixedpoint.stimulus import stimulus

from .core import latency
from .interface import PRIORS, RESULTS, SAMPLES, Beats, Interface, plain_beats

_BEATS = 1024
_END_CHANCE = 0.1  # that a beat ends its frame
_TEMPLATE = Path(__file__).with_name("testbench.v.jinja")


def vector_files(design: Design, bench: str) -> dict[str, str]:
    """Return the files of `vectors/`, and the testbench under the name `bench`.

    Each port that carries data has a file for `$readmemh`, with a line for each beat.
    """
    interface, rng = Interface(design), np.random.default_rng(0)
    streams, files = (_frames if design._works_on_frames else _symbols)(interface, rng)
    users = rng.integers(1 << design.user_bits, size=len(streams[SAMPLES].last), dtype=np.uint64)
    widths = {port.name: port.width for port in interface.ports}
    listed = []
    for stream, beats in streams.items():
        layout = interface.layouts[stream]
        field_bytes = layout.width // 8 // len(layout.fields)
        columns = {
            "tdata": _words(layout.pack(beats.codes)),
            "tkeep": [(1 << field_bytes * kept) - 1 for kept in beats.kept.tolist()],
            "tlast": beats.last.tolist(),
            "tuser": users[beats.source].tolist(),
        }
        ports = {port: widths[port] for name in columns if (port := f"{stream}_{name}") in widths}
        for port, width in ports.items():
            words = columns[port.rpartition("_")[2]]
            files[f"vectors/{port}.mem"] = "".join(f"{x:0{-(-width // 4)}x}\n" for x in words)
        label = {RESULTS: "results", PRIORS: "priors"}.get(stream, "samples")
        listed.append({"name": stream, "label": label, "ports": ports, "beats": len(beats.last)})
    template = jinja2.Template(
        _TEMPLATE.read_text(), trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    files[bench] = template.render(
        top=design.name,
        ports=interface.ports,
        sources=listed[:-1],
        sink=listed[-1],
        patience=1000 + _patience(design),
    )
    return files


def _symbols(
    interface: Interface, rng: np.random.Generator
) -> tuple[dict[str, Beats], dict[str, str]]:
    """Return the beats of each stream, and a table of each symbol's codes."""
    design = interface.design
    model = IntegerModel(design)
    codes = stimulus(design, _BEATS * interface.lanes, 0)
    symbols = codes[interface.arrange(codes)[:_BEATS]]
    codes = symbols.reshape(-1, codes.shape[1])
    results = model.run(codes)
    rows = [model.inputs.names + model.outputs.names, *np.hstack([codes, results]).tolist()]
    files = {"vectors/vectors.csv": "".join(",".join(map(str, row)) + "\n" for row in rows)}

    last = np.append(rng.random(_BEATS - 1) < _END_CHANCE, True)
    streams = interface.input_beats(symbols, last)
    streams[RESULTS] = interface.output_beats(
        symbols, results.reshape(*symbols.shape[:2], -1), last
    )
    return streams, files


def _frames(
    interface: Interface, rng: np.random.Generator
) -> tuple[dict[str, Beats], dict[str, str]]:
    """Return the beats of a frame of another length and of a usual one."""
    model = FrameModel(interface.design)
    sent = [wild_frame(model, next(odd_lengths(model, rng)), rng), noisy_frame(model, rng)]
    streams = {}
    for stream, frames in ((SAMPLES, sent), (RESULTS, list(map(model.run, sent)))):
        last = np.concatenate([np.arange(1, len(frame) + 1) == len(frame) for frame in frames])
        streams[stream] = plain_beats(np.vstack(frames), last)._replace(
            source=np.zeros(len(last), int)
        )
    return streams, {}


def _words(data: NDArray[Any]) -> list[int]:
    return [int.from_bytes(row, "little") for row in data]


def _patience(design: Design) -> int:
    if design._works_on_frames:
        return latency(design) + 2 * framing(design).input_beats
    return 4 * (latency(design) + design.fold * (1 + design.llrs_per_beat))
