"""The BCJR algorithm on the trellis of one shift register, exact or max-log.

A branch is the register with its newest bit lowest: it leaves state `branch >> 1` and enters
state `branch % states`. The exact algorithm multiplies probabilities and rescales them at every
step; max-log is the same on (max, +). Numba does not vectorise across states by itself, so each
trellis gets a kernel whose two steps are written on LLVM vectors.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import ArrayLike, NDArray

from softmap.support.kernels import compiled

from .code import Bits, Llrs

# No state is ever less likely than _FLOOR, and no branch than e^-_STEP_NATS, so that the
# product of two states and a branch stays above the least normal double.
_FLOOR = 1e-120
_STEP_NATS = 150.0
_NEVER = -1e15
_BLOCK_METRICS = 1 << 21  # forward metrics held at once; earlier blocks are computed twice


@dataclass(frozen=True)
class Trellis:
    """Taps on a shift register, as masks in which bit k stands for D^k.

    The register takes in the information bit plus the feedback, so the information bit is the
    output whose mask is `feedback` (1 for a feed-forward code).
    """

    feedback: int
    outputs: tuple[int, ...]

    @property
    def memory(self) -> int:
        return max(max(self.feedback, *self.outputs).bit_length() - 1, 1)

    def bits(self, mask: int) -> Bits:
        """Return the output with this mask, on each branch."""
        return np.bitwise_count(np.arange(2 << self.memory) & mask) & 1

    def encode(self, info: Bits, tail: int) -> Bits:
        """Return the outputs, a row a step, with `tail` more steps that empty the register."""
        table = np.stack([self.bits(mask) for mask in self.outputs], axis=1)
        return table.take(_walk(info, tail, self.bits(self.feedback)), axis=0)

    def extrinsic(self, llrs: Llrs, *, terminated: bool, maxlog: bool) -> tuple[Llrs, Llrs]:
        """Return the extrinsic LLRs for `llrs`, a row a step, and the LLRs of the information."""
        kernel = _kernel(self, maxlog)
        odds, info = np.negative(llrs, order="C"), np.empty(len(llrs))
        if maxlog:
            kernel(odds, terminated, info)
            return odds, info
        limit = _STEP_NATS / len(self.outputs)
        kernel(np.exp(odds.clip(-limit, limit, out=odds), out=odds), terminated, info)
        return np.log(odds, out=odds), np.log(info, out=info)


@compiled()
def _walk(info: Bits, tail: int, info_of_branch: Bits) -> NDArray[np.int32]:
    branches = np.empty(len(info) + tail, np.int32)
    branch = 0
    for step in range(len(branches)):
        branch = (branch << 1) & (len(info_of_branch) - 1)
        if step < len(info):
            branch |= info[step] ^ info_of_branch[branch]
        branches[step] = branch
    return branches


@functools.cache
def _kernel(trellis: Trellis, maxlog: bool) -> Callable[..., None]:
    """Return the kernel that replaces P(1)/P(0) of each output by its extrinsic P(0)/P(1)."""
    states = 1 << trellis.memory
    block = _BLOCK_METRICS // states
    never, sure = (_NEVER, 0.0) if maxlog else (0.0, 1.0)
    # Text, because Numba hands a literal string to an intrinsic and keys its cache on it.
    spec = " ".join(map(str, (int(maxlog), trellis.feedback, *trellis.outputs)))

    @compiled()
    def kernel(odds: Llrs, terminated: bool, info: Llrs) -> None:
        blocks = (len(odds) + block - 1) // block
        alphas = np.empty((min(len(odds), block) + 1, states))
        starts = np.full((blocks + 1, states), never)
        beta = np.full((1, states), never if terminated else sure)
        starts[0, 0] = beta[0, 0] = sure
        # Forwards through all blocks, then through each again on the way back.
        for visit in range(2 * blocks - 1):
            index = min(visit, 2 * blocks - 2 - visit)
            part = odds[index * block : (index + 1) * block]
            for state in range(states):
                alphas[0, state] = starts[index, state]
            for t in range(len(part)):
                _forward(spec, t, part, alphas)
            for state in range(states):
                starts[index + 1, state] = alphas[len(part), state]
            if visit >= blocks - 1:
                for t in range(len(part) - 1, -1, -1):
                    info[index * block + t] = _backward(spec, t, part, alphas, beta)

    return kernel


@intrinsic(prefer_literal=True)
def _forward(_: Any, spec: Any, t: Any, odds: Any, alphas: Any) -> Any:
    def emit(*call: Any) -> None:
        step = _Step(spec.literal_value, *call)
        paths = step.both(step.alpha(), step.gamma())
        step.builder.store(step.rescaled(step.fold(paths, step.states)), step.alphas(1), align=8)

    return types.none(spec, t, odds, alphas), emit


@intrinsic(prefer_literal=True)
def _backward(_: Any, spec: Any, t: Any, odds: Any, alphas: Any, beta: Any) -> Any:
    def emit(*call: Any) -> Any:
        step = _Step(spec.literal_value, *call)
        build, branches = step.builder, step.branches
        place = step.row(2, branches.size // 2, ir.Constant(step.t.type, 0))
        onwards = step.both(
            step.pick(build.load(place, align=8), branches % step.states), step.gamma()
        )
        by_input = step.pick(onwards, np.argsort(branches & 1, kind="stable"))
        build.store(step.rescaled(step.fold(by_input, step.states)), place, align=8)
        paths = step.both(step.alpha(), onwards)
        ratios = {m: step.ratio(paths, m) for m in (*step.trellis.outputs, step.trellis.feedback)}
        extrinsic = step.odds
        for j, mask in enumerate(step.trellis.outputs):
            extrinsic = build.insert_element(extrinsic, ratios[mask], _index(j))
        build.store(step.both(extrinsic, step.odds), step.odds_place, align=8)
        return ratios[step.trellis.feedback]

    return types.float64(spec, t, odds, alphas, beta), emit


class _Step:
    """An emitter of the vector operations of step `t`, for arguments (spec, t, odds, ...)."""

    def __init__(self, spec: str, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.maxlog, feedback, *outputs = map(int, spec.split())
        self.trellis = Trellis(feedback, tuple(outputs))
        self.states = 1 << self.trellis.memory
        self.branches = np.arange(2 * self.states)
        self.builder, self.t = builder, values[1]
        arrays = zip(signature.args[2:], values[2:], strict=True)
        self._data = [context.make_array(kind)(context, builder, v).data for kind, v in arrays]
        self.odds_place = self.row(0, len(outputs), self.t)
        self.odds = builder.load(self.odds_place, align=8)

    def row(self, array: int, width: int, row: Any) -> Any:
        first = self.builder.gep(self._data[array], [self.builder.mul(row, row.type(width))])
        return self.builder.bitcast(first, ir.VectorType(ir.DoubleType(), width).as_pointer())

    def alphas(self, ahead: int) -> Any:
        return self.row(1, self.states, self.builder.add(self.t, self.t.type(ahead)))

    def alpha(self) -> Any:
        """Return the forward metric of the state that each branch leaves."""
        return self.pick(self.builder.load(self.alphas(0), align=8), self.branches >> 1)

    def gamma(self) -> Any:
        """Return the metric of each branch."""
        sure = self.odds.type(0.0 if self.maxlog else 1.0)
        factors = (
            self.pick(self.odds, np.where(self.trellis.bits(mask), j, sure.type.count), sure)
            for j, mask in enumerate(self.trellis.outputs)
        )
        return functools.reduce(self.both, factors)

    def pick(self, vector: Any, lanes: ArrayLike, further: Any = None) -> Any:
        indices = [_index(lane) for lane in np.asarray(lanes).tolist()]
        mask = ir.VectorType(ir.IntType(32), len(indices))(indices)
        return self.builder.shuffle_vector(vector, vector if further is None else further, mask)

    def both(self, a: Any, b: Any) -> Any:
        return (self.builder.fadd if self.maxlog else self.builder.fmul)(a, b)

    def either(self, a: Any, b: Any) -> Any:
        if self.maxlog:
            return self.builder.select(self.builder.fcmp_ordered(">", a, b), a, b)
        return self.builder.fadd(a, b)

    def fold(self, vector: Any, lanes: int) -> Any:
        """Combine the upper half with the lower, until `lanes` are left."""
        while vector.type.count > lanes:
            lower, upper = np.arange(vector.type.count).reshape(2, -1)
            vector = self.either(self.pick(vector, lower), self.pick(vector, upper))
        return vector

    def rescaled(self, metrics: Any) -> Any:
        total, everywhere = self.fold(metrics, 1), np.zeros(self.states, int)
        if self.maxlog:
            return self.builder.fsub(metrics, self.pick(total, everywhere))
        scale = self.pick(self.builder.fdiv(total.type(1.0), total), everywhere)
        return self.builder.fadd(self.builder.fmul(metrics, scale), metrics.type(_FLOOR))

    def ratio(self, paths: Any, mask: int) -> Any:
        """Weigh the paths on which an output is 0 against those on which it is 1."""
        in_turn = np.argsort(self.trellis.bits(mask), kind="stable").reshape(2, -1).T.ravel()
        pair = self.fold(self.pick(paths, in_turn), 2)
        zero, one = (self.builder.extract_element(pair, _index(bit)) for bit in (0, 1))
        if self.maxlog:
            return self.builder.fsub(zero, one)
        # Each side gets a trace of the other, which keeps the ratio within 10^±200.
        build, trace = self.builder, zero.type(1e-200)
        return build.fdiv(
            build.fadd(zero, build.fmul(one, trace)), build.fadd(one, build.fmul(zero, trace))
        )


def _index(lane: int) -> Any:
    return ir.IntType(32)(lane)
