"""The BCJR algorithm on the trellis of one shift register, exact or max-log.

A branch is the register with its newest bit lowest: it leaves state `branch >> 1` and enters
state `branch % states`. Each trellis gets a kernel of its own, in which the tables are
constants, so that the compiler unrolls the states. The exact kernel multiplies probabilities
and rescales them at every step; the max-log kernel is the same code on (max, +).
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ._code import Bits, Llrs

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

    def encode(self, info: Bits, tail: int) -> Bits:
        """The outputs, shape (steps, outputs), with `tail` more steps that empty the register."""
        branches = _walk(info, tail, self._parities((self.feedback,))[:, 0])
        return self._parities(self.outputs)[branches]

    def extrinsic(self, llrs: Llrs, *, terminated: bool, maxlog: bool) -> tuple[Llrs, Llrs]:
        """From LLRs of shape (steps, outputs): extrinsic ones, and those of the information."""
        kernel = _kernel(self, maxlog)
        extrinsic, info = np.empty_like(llrs), np.empty(len(llrs))
        if maxlog:
            kernel(-llrs, terminated, extrinsic, info)
            return extrinsic, info
        limit = _STEP_NATS / len(self.outputs)
        odds = llrs.clip(-limit, limit)
        kernel(np.exp(np.negative(odds, out=odds), out=odds), terminated, extrinsic, info)
        return np.log(extrinsic, out=extrinsic), np.log(info, out=info)

    def _parities(self, masks: tuple[int, ...]) -> Bits:
        branches = np.arange(2 << self.memory)[:, None]
        return np.bitwise_count(branches & np.array(masks)) & 1


@njit(cache=True, nogil=True)
def _walk(info: Bits, tail: int, info_of_branch: Bits) -> NDArray[np.int32]:
    branches = np.empty(len(info) + tail, np.int32)
    branch = 0
    for step in range(len(branches)):
        branch = (branch << 1) & (len(info_of_branch) - 1)
        if step < len(info):
            branch |= info[step] ^ info_of_branch[branch]
        branches[step] = branch
    return branches


@njit(inline="always")
def _either(a: float, b: float, maxlog: bool) -> float:
    return max(a, b) if maxlog else a + b


@njit(inline="always")
def _both(a: float, b: float, maxlog: bool) -> float:
    return a + b if maxlog else a * b


@njit(inline="always")
def _ratio(a: float, b: float, maxlog: bool) -> float:
    return a - b if maxlog else min(max(a / b, 1e-200), 1e200)


@njit(inline="always")
def _rescaled(metric: float, total: float, maxlog: bool) -> float:
    return metric - total if maxlog else metric * (1.0 / total) + _FLOOR


@functools.cache
def _kernel(trellis: Trellis, maxlog: bool) -> Callable[..., None]:
    states, outputs = 1 << trellis.memory, len(trellis.outputs)
    # Branches that agree in every output and in the information bit share one label.
    columns = trellis._parities((*trellis.outputs, trellis.feedback))
    bit, label = np.unique(columns, axis=0, return_inverse=True)
    label, labels = label.ravel().astype(np.uint32), len(bit)
    never, sure = (_NEVER, 0.0) if maxlog else (0.0, 1.0)
    block = _BLOCK_METRICS // states

    @njit(
        cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz", "nnan"}
    )
    def kernel(odds: Llrs, terminated: bool, extrinsic: Llrs, info: Llrs) -> None:
        steps = len(odds)
        blocks = (steps + block - 1) // block
        alphas = np.empty((min(steps, block) + 1, states))
        starts = np.full((blocks + 1, states), never)
        starts[0, 0] = sure
        beta = np.full(states, never if terminated else sure)
        beta[0] = sure
        gamma, share, fresh = np.empty(labels), np.empty(labels), np.empty(states)

        # Forwards through all blocks, then through each again on the way back.
        for visit in range(2 * blocks - 1):
            index = min(visit, 2 * blocks - 2 - visit)
            first = index * block
            length = min(block, steps - first)
            for s in range(states):
                alphas[0, s] = starts[index, s]
            for t in range(length):
                for k in range(labels):
                    weight = sure
                    for j in range(outputs):
                        if bit[k, j]:
                            weight = _both(weight, odds[first + t, j], maxlog)
                    gamma[k] = weight
                total = never
                for s in range(states):
                    upper = _both(alphas[t, s >> 1], gamma[label[s]], maxlog)
                    lower = _both(alphas[t, (s + states) >> 1], gamma[label[s + states]], maxlog)
                    fresh[s] = _either(upper, lower, maxlog)
                    total = _either(total, fresh[s], maxlog)
                for s in range(states):
                    alphas[t + 1, s] = _rescaled(fresh[s], total, maxlog)
            for s in range(states):
                starts[index + 1, s] = alphas[length, s]
            if visit < blocks - 1:
                continue

            for t in range(length - 1, -1, -1):
                for k in range(labels):
                    weight = sure
                    for j in range(outputs):
                        if bit[k, j]:
                            weight = _both(weight, odds[first + t, j], maxlog)
                    gamma[k] = weight
                    share[k] = never
                total = never
                for s in range(states):
                    k0, k1 = label[2 * s], label[2 * s + 1]
                    on0 = _both(gamma[k0], beta[2 * s % states], maxlog)
                    on1 = _both(gamma[k1], beta[(2 * s + 1) % states], maxlog)
                    share[k0] = _either(share[k0], _both(alphas[t, s], on0, maxlog), maxlog)
                    share[k1] = _either(share[k1], _both(alphas[t, s], on1, maxlog), maxlog)
                    fresh[s] = _either(on0, on1, maxlog)
                    total = _either(total, fresh[s], maxlog)
                for s in range(states):
                    beta[s] = _rescaled(fresh[s], total, maxlog)
                for j in range(outputs + 1):
                    zero = one = never
                    for k in range(labels):
                        if bit[k, j]:
                            one = _either(one, share[k], maxlog)
                        else:
                            zero = _either(zero, share[k], maxlog)
                    if j < outputs:
                        ratio = _ratio(zero, one, maxlog)
                        extrinsic[first + t, j] = _both(ratio, odds[first + t, j], maxlog)
                    else:
                        info[first + t] = _ratio(zero, one, maxlog)

    return kernel
