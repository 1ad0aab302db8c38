"""The head as one fused operation. It is a small layer for each cell, whose parameters the body sets for each group."""

from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from .features import FEATURES, Floats
from .framing import GROUP_CELLS

F = np.float32
HEAD_UNITS = 16
# Offsets into the head parameters of a group: two biases for each cell, then the biases of the hidden units, and then
# the output weights for the gain and for the noise. The last value is the total count.
GAIN_BIAS, NOISE_BIAS, UNIT_BIAS, GAIN_WEIGHT, NOISE_WEIGHT, HEAD_PARAMETERS = (
    int(start) for start in np.cumsum([0, GROUP_CELLS, GROUP_CELLS, HEAD_UNITS, HEAD_UNITS, HEAD_UNITS])
)


@njit(inline="always", fastmath=True)
def activate(features: Floats, weights: Floats, bias: Floats, out: Floats) -> None:
    for k in range(len(out)):
        total = bias[k]
        for f in range(FEATURES):
            total += weights[f] * features[f, k]
        out[k] = max(total, F(0))


@njit(fastmath=True, cache=True)
def head_forward(features: Floats, weights: Floats, parameters: Floats) -> Floats:
    out, active = np.empty((len(features), 2, GROUP_CELLS, features.shape[-1]), F), np.empty(features.shape[-1], F)
    for t in range(len(features)):
        out[t] = parameters[t, :UNIT_BIAS].reshape(out[t].shape)
        for cell in range(GROUP_CELLS):
            gain, noise = out[t, 0, cell], out[t, 1, cell]
            for u in range(HEAD_UNITS):
                activate(features[t, cell], weights[u], parameters[t, UNIT_BIAS + u], active)
                to_gain, to_noise = parameters[t, GAIN_WEIGHT + u], parameters[t, NOISE_WEIGHT + u]
                for k in range(len(active)):
                    gain[k] += to_gain[k] * active[k]
                    noise[k] += to_noise[k] * active[k]
    return out


@njit(fastmath=True, cache=True)
def head_backward(features: Floats, weights: Floats, parameters: Floats, grad: Floats) -> tuple[Floats, Floats]:
    grad_weights, grad_parameters = np.zeros_like(weights), np.zeros_like(parameters)
    active, passed = np.empty(features.shape[-1], F), np.empty((HEAD_UNITS, features.shape[-1]), F)
    for t in range(len(features)):
        grad_parameters[t, :UNIT_BIAS] = grad[t].reshape(UNIT_BIAS, -1)
        for cell in range(GROUP_CELLS):
            gain, noise = grad[t, 0, cell], grad[t, 1, cell]
            for u in range(HEAD_UNITS):
                activate(features[t, cell], weights[u], parameters[t, UNIT_BIAS + u], active)
                to_gain, to_noise, back = parameters[t, GAIN_WEIGHT + u], parameters[t, NOISE_WEIGHT + u], passed[u]
                for k in range(len(active)):
                    back[k] = gain[k] * to_gain[k] + noise[k] * to_noise[k] if active[k] > 0 else F(0)
                of_bias, of_gain = grad_parameters[t, UNIT_BIAS + u], grad_parameters[t, GAIN_WEIGHT + u]
                of_noise = grad_parameters[t, NOISE_WEIGHT + u]
                for k in range(len(active)):
                    of_gain[k] += gain[k] * active[k]
                    of_noise[k] += noise[k] * active[k]
                for k in range(len(active)):
                    of_bias[k] += back[k]
            grad_weights += passed @ features[t, cell].T
    return grad_weights, grad_parameters


class Head(torch.autograd.Function):
    """Features are (time, cell in group, feature, column), and parameters (time, HEAD_PARAMETERS, column).

    A column is one group of one lane. Returns (time, gain or noise, cell in group, column).
    """

    @staticmethod
    def forward(ctx: Any, features: Tensor, weights: Tensor, parameters: Tensor) -> Tensor:
        ctx.arrays = [tensor.detach().contiguous().numpy() for tensor in (features, weights, parameters)]
        return torch.from_numpy(head_forward(*ctx.arrays))

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor | None, ...]:
        return None, *map(torch.from_numpy, head_backward(*ctx.arrays, grads[0].contiguous().numpy()))
