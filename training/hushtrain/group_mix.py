"""Mixes across groups. Each channel of each group gains a weighted sum of the same rectified channel in all groups."""

from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from .features import Floats

F = np.float32


@njit(fastmath=True, cache=True)
def add_shifted(weights: Floats, doubled: Floats, out: Floats) -> None:
    """Row d of `weights` weights the group that is d places higher, cyclically. This order keeps every loop long."""
    step = len(out) // len(weights)
    for d in range(0, len(weights), 4):
        w0, w1, w2, w3 = weights[d], weights[d + 1], weights[d + 2], weights[d + 3]
        x0, x1, x2, x3 = (
            doubled[d * step :],
            doubled[(d + 1) * step :],
            doubled[(d + 2) * step :],
            doubled[(d + 3) * step :],
        )
        for k in range(len(out)):
            out[k] += w0[k] * x0[k] + w1[k] * x1[k] + w2[k] * x2[k] + w3[k] * x3[k]


@njit(fastmath=True, cache=True)
def double(x: Floats, floor: np.float32, out: Floats) -> None:
    second = out[len(x) :]
    for k in range(len(x)):
        out[k] = max(x[k], floor)
    for k in range(len(x)):
        second[k] = out[k]


@njit(fastmath=True, cache=True)
def mix_forward(x: Floats, weights: Floats) -> Floats:
    out, doubled = x.copy(), np.empty(2 * x.shape[1], F)
    for n in range(len(x)):
        double(x[n], F(0), doubled)
        add_shifted(weights, doubled, out[n])
    return out


@njit(fastmath=True, cache=True)
def mix_backward(x: Floats, transposed: Floats, grad: Floats) -> tuple[Floats, Floats]:
    """Processes four rows at a time."""
    width = x.shape[1]
    grad_x, grad_weights, doubled = np.zeros_like(x), np.zeros_like(transposed), np.empty((4, 2 * width), F)
    for first in range(0, len(x), 4):
        for i in range(4):
            out, given, passed = grad_x[first + i], x[first + i], grad[first + i]
            double(passed, F(-1e30), doubled[i])
            add_shifted(transposed, doubled[i], out)
            for k in range(width):
                out[k] = passed[k] + (out[k] if given[k] > 0 else F(0))
            double(given, F(0), doubled[i])
        g0, g1, g2, g3 = grad[first], grad[first + 1], grad[first + 2], grad[first + 3]
        for d in range(len(transposed)):
            at, out = d * (width // len(transposed)), grad_weights[d]
            x0, x1, x2, x3 = doubled[0][at:], doubled[1][at:], doubled[2][at:], doubled[3][at:]
            for k in range(width):
                out[k] += g0[k] * x0[k] + g1[k] * x1[k] + g2[k] * x2[k] + g3[k] * x3[k]
    return grad_x, grad_weights


class GroupMix(torch.autograd.Function):
    """`x` ends in (group, channel); `weights` is (shift, group, channel)."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, weights: Tensor) -> Tensor:
        rows, by_shift = x.detach().flatten(-2).flatten(0, -2).contiguous().numpy(), weights.detach().numpy()
        ctx.arrays = rows, by_shift
        return torch.from_numpy(mix_forward(rows, by_shift.reshape(len(by_shift), -1))).view(x.shape)

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor, Tensor]:
        rows, by_shift = ctx.arrays
        groups = np.arange(len(by_shift))
        transposed = by_shift[-groups[:, None], (groups + groups[:, None]) % len(groups)].reshape(len(groups), -1)
        grad_x, grad_weights = mix_backward(rows, transposed, grads[0].contiguous().numpy().reshape(rows.shape))
        return torch.from_numpy(grad_x).view(grads[0].shape), torch.from_numpy(grad_weights).view(by_shift.shape)
