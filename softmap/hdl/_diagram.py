"""A block diagram of a core, drawn from the sections that its Verilog has."""

import textwrap
from dataclasses import dataclass, field
from html import escape
from itertools import pairwise

from softmap.design import Design
from softmap.fixedpoint.graph.values import needed_for

from ._placement import Placement
from .interface import PRIORS, RESULTS, Interface
from .iterative.texts import frame_parts
from .plan import plan

# In pixels: the boxes' left edge and width, the bar of stages, and a line of text.
_LEFT, _BOX, _BAR_LEFT, _BAR, _LINE, _GAP = 70, 490, 575, 180, 14, 14
_LETTERS = 84


@dataclass(eq=False)
class _Box:
    text: str
    sources: list["_Box"] = field(default_factory=list)
    stages: list[int] = field(default_factory=list)
    parts: set[str] = field(default_factory=set)
    is_inner: bool = False
    top: int = 0
    height: int = 0


def block_diagram(design: Design) -> str:
    """Return an SVG picture with a box for each section, arrows for the data, and its stages."""
    boxes, y = (_frame_boxes if design._works_on_frames else _boxes)(design), 2
    shapes = []
    for box in boxes:
        suffix = " For each of i and q." * ({"i", "q"} <= box.parts)
        lines = textwrap.wrap(box.text + suffix, _LETTERS)
        box.top, box.height = y, _LINE * len(lines) + 8
        y += box.height + _GAP
        fill = "#eaf2fb" if box.stages or box.is_inner else "#f2f2f2"
        shapes.append(_rectangle(_LEFT, box.top, _BOX, box.height, fill))
        shapes += [_text(_LEFT + 6, box.top + _LINE * k, line) for k, line in enumerate(lines, 1)]
        if box.stages:
            first, last, step = min(box.stages), max(box.stages), _BAR / plan(design).latency
            label = f"stage {first}" if first == last else f"stages {first} to {last}"
            start, length = _BAR_LEFT + (first - 1) * step, (last - first + 1) * step
            shapes.append(_text(_BAR_LEFT, box.top + 10, label))
            shapes.append(_rectangle(_BAR_LEFT, box.top + 14, _BAR, 6, "#fff"))
            shapes.append(_rectangle(start, box.top + 14, length, 6, "#1f77b4"))
    # An arrow to any but the next box runs down the margin, on a line that is its source's own.
    far = {x for number, box in enumerate(boxes) for x in box.sources if x is not boxes[number - 1]}
    trunks = [box for box in boxes if box in far]
    for number, box in enumerate(boxes):
        for source in dict.fromkeys(box.sources):
            if source is boxes[number - 1]:
                path = f"M{_LEFT + _BOX // 2} {source.top + source.height}V{box.top}"
            else:
                x = 2 + (_LEFT - 10) * trunks.index(source) // len(trunks)
                path = f"M{_LEFT} {source.top + source.height - 6}H{x}V{box.top + 7}H{_LEFT}"
            shapes.append(f'<path d="{path}" fill="none" stroke="#555" marker-end="url(#tip)"/>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 {y - _GAP + 2}" font-size="11">'
        '<marker id="tip" refX="6" refY="3" markerWidth="6" markerHeight="6" orient="auto">'
        '<path d="M0 0L6 3L0 6z" fill="#555"/></marker>\n' + "\n".join(shapes) + "</svg>\n"
    )


def _boxes(design: Design) -> list[_Box]:
    planned, layouts = plan(design), Interface(design).layouts

    def fields(stream: str) -> str:
        names = layouts[stream].names
        listed = ", ".join(names if len(names) <= 12 else [*names[:5], "...", names[-1]])
        return f"{stream}_tdata: {listed}"

    head = [_Box("; ".join(fields(stream) for stream in layouts if stream != RESULTS))]
    if PRIORS in layouts:
        head.append(_Box("The priors are unpacked, and join their symbol.", head[-1:]))
    if planned.lanes > 1:
        head.append(_Box(f"Each of the {planned.lanes} symbols has the datapath below.", head[-1:]))
    values = needed_for(planned.outputs)
    placement = Placement(values, planned.schedule, "")
    by_comment = {"": head[-1]}
    for group in placement.groups[1:]:
        box = by_comment.setdefault(group.comment, _Box(group.comment))
        box.parts.add(group.part)
        for value in group.values:
            box.stages.append(planned.schedule.clock[value] + 1)
            read = (placement.group[arg] for arg in value.args if arg.op != "const")
            box.sources += [x for other in read if (x := by_comment[other.comment]) is not box]
    ends = [by_comment[placement.group[value].comment] for value in planned.outputs]
    waits = (
        "A spare register holds a refused beat." if planned.stalls else "Results wait in a FIFO."
    )
    tail = [_Box(waits, ends)]
    if design.llrs_per_beat:
        tail.append(_Box(f"The LLRs are packed, {design.llrs_per_beat} a beat.", tail[-1:]))
    return [*head[:-1], *by_comment.values(), *tail, _Box(fields(RESULTS), tail[-1:])]


def _frame_boxes(design: Design) -> list[_Box]:
    texts, returns = frame_parts(design)
    ends = [f"{s}_tdata: {', '.join(x.names)}" for s, x in Interface(design).layouts.items()]
    boxes = [_Box(ends[0]), *(_Box(text, is_inner=True) for text in texts), _Box(ends[1])]
    for source, target in [*pairwise(range(-1, len(texts) + 1)), *returns]:
        boxes[target + 1].sources.append(boxes[source + 1])
    return boxes


def _rectangle(x: float, y: float, width: float, height: float, fill: str) -> str:
    place = f'x="{x:.1f}" y="{y}" width="{width:.1f}" height="{height}"'
    return f'<rect {place} rx="3" fill="{fill}" stroke="#888" stroke-width=".6"/>'


def _text(x: int, y: int, words: str) -> str:
    return f'<text x="{x}" y="{y}">{escape(words)}</text>'
