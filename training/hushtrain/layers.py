"""The large layers, whose forward and backward passes are in training/kernels."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter

from .framing import CELLS
from .native import EMPTY, KERNELS, Floats, call

# The head's outputs are the gain that removes the noise, the noise power, and the gain that removes the room.
HEAD_OUTPUTS = 3


def arrays(*tensors: Tensor) -> list[Floats]:
    return [tensor.detach().contiguous().numpy() for tensor in tensors]


def empty(*shape: int) -> Floats:
    """PyTorch aligns its arrays to cache lines, and NumPy does not."""
    return torch.empty(shape).numpy()


def tensors(*values: Floats) -> tuple[Tensor, ...]:
    return tuple(torch.from_numpy(value) for value in values)


def matrix(rows: int, columns: int, scale: float = 1) -> Parameter:
    return Parameter(torch.randn(rows, columns) * scale / rows**0.5)


class Linear(torch.autograd.Function):
    """The widths must be multiples of 16, and the number of rows a multiple of 4."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, weights: Tensor, bias: Tensor) -> Tensor:
        ctx.arrays = arrays(x, weights)
        out = empty(*x.shape[:-1], len(bias))
        call(KERNELS, "linear_forward", *ctx.arrays, *arrays(bias), out)
        return torch.from_numpy(out)

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor | None, ...]:
        x, weights = ctx.arrays
        of_x = empty(*x.shape) if ctx.needs_input_grad[0] else EMPTY
        of_weights, of_bias = np.zeros_like(weights), np.zeros_like(weights[0])
        call(KERNELS, "linear_backward", x, weights, *arrays(grads[0]), of_x, of_weights, of_bias)
        return torch.from_numpy(of_x) if ctx.needs_input_grad[0] else None, *tensors(of_weights, of_bias)


def product(x: Tensor, weights: Tensor) -> Tensor:
    return Linear.apply(x, weights, torch.zeros(weights.shape[1]))


class GroupMix(torch.autograd.Function):
    """`x` ends in (group, channel), and `weights` is (target group, source group, channel)."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, weights: Tensor) -> Tensor:
        ctx.arrays = arrays(x, weights)
        out = empty(*x.shape)
        call(KERNELS, "group_mix_forward", *ctx.arrays, out)
        return torch.from_numpy(out)

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor, ...]:
        x, weights = ctx.arrays
        results = empty(*x.shape), np.zeros_like(weights)
        call(KERNELS, "group_mix_backward", x, weights, *arrays(grads[0]), *results)
        return tensors(*results)


class Recurrence(torch.autograd.Function):
    """`x` is (time, ..., input). The columns of the weights are those of the reset gate, update gate and candidate."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, state: Tensor, *parameters: Tensor) -> Tensor:
        *inputs, bias = arrays(x, *parameters)
        states, saved = empty(len(x) + 1, *state.shape), empty(2 * len(x), *state.shape).view(np.uint32)
        states[0] = state.numpy()
        ctx.arrays = state[..., 0].numel(), *inputs, states, saved
        call(KERNELS, "gru_forward", ctx.arrays[0], *inputs, bias, states, saved)
        return torch.from_numpy(states[1:])

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor | None, ...]:
        _, x, input_weights, recurrent_weights, *_ = ctx.arrays
        of_x = empty(*x.shape)
        of_parameters = [np.zeros_like(array) for array in (input_weights, recurrent_weights, input_weights[0])]
        call(KERNELS, "gru_backward", *ctx.arrays, *arrays(grads[0]), of_x, *of_parameters)
        return torch.from_numpy(of_x), None, *tensors(*of_parameters)


class Gru(torch.nn.Module):
    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        # The optimiser treats the weights of each gate as a matrix of their own.
        self.input_weights = Parameter(torch.randn(3, inputs, width) * 0.7 / inputs**0.5)
        self.recurrent_weights = Parameter(torch.randn(3, width, width) * 0.5 / width**0.5)
        bias = torch.zeros(3, width)
        # The update gates start with time constants from one step to about a second.
        bias[1] = torch.linspace(-2, 4, width)
        self.bias = Parameter(bias)

    def side_by_side(self) -> list[Tensor]:
        """Views of the parameters in which the three gates are side by side, as in the engine."""
        return [self.input_weights.transpose(0, 1), self.recurrent_weights.transpose(0, 1), self.bias[None]]

    def forward(self, x: Tensor, state: Tensor) -> Tensor:
        input_weights, recurrent_weights, bias = (part.flatten(1) for part in self.side_by_side())
        return Recurrence.apply(x, state, input_weights, recurrent_weights, bias[0])


class Head(torch.autograd.Function):
    """Returns the outputs as (output, time, lane, cell), and the memory after the last step.

    The features and the parameters begin with (time, lane, group), and `memory` with (lane).
    """

    @staticmethod
    def forward(ctx: Any, memory: Tensor, *inputs: Tensor) -> tuple[Tensor, Tensor]:
        """`inputs` are the body's features, the head's features, the staleness, two matrices and the parameters."""
        steps, lanes = inputs[0].shape[:2]
        memories, out = empty(steps + 1, *memory.shape), empty(HEAD_OUTPUTS, steps, lanes, CELLS)
        memories[0] = memory.numpy()
        ctx.arrays = *arrays(*inputs), memories
        call(KERNELS, "head_forward", *ctx.arrays, out)
        last_memory = torch.from_numpy(memories[-1].copy())
        ctx.mark_non_differentiable(last_memory)
        return torch.from_numpy(out), last_memory

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor | None, ...]:
        *_, memory_weights, weights, parameters, _ = ctx.arrays
        results = np.zeros_like(memory_weights), np.zeros_like(weights), empty(*parameters.shape)
        call(KERNELS, "head_backward", *ctx.arrays, *arrays(grads[0]), *results)
        return None, None, None, None, *tensors(*results)
