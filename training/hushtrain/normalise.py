"""Scales each group's channels to an RMS of 1."""

from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from .native import Floats

F = np.float32
EPSILON = 1e-3


@njit(fastmath=True, cache=True, error_model="numpy")
def normalise_forward(x: Floats) -> tuple[Floats, Floats]:
    out, scales = np.empty_like(x), np.empty(len(x), F)
    for n in range(len(x)):
        squares = F(0)
        for k in range(x.shape[1]):
            squares += x[n, k] * x[n, k]
        scale = F(1) / np.sqrt(squares / F(x.shape[1]) + F(EPSILON))
        scales[n] = scale
        for k in range(x.shape[1]):
            out[n, k] = x[n, k] * scale
    return out, scales


@njit(fastmath=True, cache=True, error_model="numpy")
def normalise_backward(out: Floats, scales: Floats, grad: Floats) -> Floats:
    grad_x = np.empty_like(out)
    for n in range(len(out)):
        along = F(0)
        for k in range(out.shape[1]):
            along += grad[n, k] * out[n, k]
        along /= F(out.shape[1])
        scale = scales[n]
        for k in range(out.shape[1]):
            grad_x[n, k] = (grad[n, k] - along * out[n, k]) * scale
    return grad_x


class Normalise(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor) -> Tensor:
        ctx.arrays = normalise_forward(x.detach().flatten(0, -2).contiguous().numpy())
        return torch.from_numpy(ctx.arrays[0]).view(x.shape)

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> Tensor:
        rows = grads[0].flatten(0, -2).contiguous().numpy()
        return torch.from_numpy(normalise_backward(*ctx.arrays, rows)).view(grads[0].shape)
