"""A GRU over time with fused gates. PyTorch's own GRU is several times slower on a CPU."""

from typing import Any

import numpy as np
import torch
from numba import njit
from torch import Tensor

from .features import Floats

F = np.float32


@njit(inline="always", fastmath=True, error_model="numpy")
def tanh(x: np.float32) -> np.float32:
    """The engine's rational approximation, within 0.001."""
    x = min(max(x, F(-3.6)), F(3.6))
    square = x * x
    return x * (F(945) + square * (F(105) + square)) / (F(945) + square * (F(420) + F(15) * square))


@njit(fastmath=True, cache=True, error_model="numpy")
def step_forward(from_input: Floats, from_state: Floats, before: Floats, after: Floats) -> None:
    """Leaves the reset gate, update gate and candidate in `from_input`."""
    for i in range(2):
        for k in range(len(before)):
            from_input[i, k] = F(0.5) + F(0.5) * tanh(F(0.5) * (from_input[i, k] + from_state[i, k]))
    for k in range(len(before)):
        from_input[2, k] = tanh(from_input[2, k] + from_input[0, k] * from_state[2, k])
    for k in range(len(before)):
        after[k] = from_input[2, k] + from_input[1, k] * (before[k] - from_input[2, k])


@njit(fastmath=True, cache=True, error_model="numpy")
def step_backward(
    gates: Floats, from_state: Floats, before: Floats, grad: Floats, carried: Floats, out: Floats
) -> None:
    """Writes four gradients to `out`: the candidate's input term, both gates, and the candidate's recurrent term."""
    for k in range(len(before)):
        carried[k] += grad[k]
    for k in range(len(before)):
        out[0, k] = carried[k] * (F(1) - gates[1, k]) * (F(1) - gates[2, k] * gates[2, k])
    for k in range(len(before)):
        out[1, k] = out[0, k] * from_state[k] * gates[0, k] * (F(1) - gates[0, k])
    for k in range(len(before)):
        out[2, k] = carried[k] * (before[k] - gates[2, k]) * gates[1, k] * (F(1) - gates[1, k])
    for k in range(len(before)):
        out[3, k] = out[0, k] * gates[0, k]
    for k in range(len(before)):
        carried[k] *= gates[1, k]


class Recurrence(torch.autograd.Function):
    """Inputs are (time, rows, width); weights are (gate, from, to) for reset, update and candidate."""

    @staticmethod
    def forward(
        ctx: Any, x: Tensor, state: Tensor, input_weights: Tensor, recurrent_weights: Tensor, bias: Tensor
    ) -> Tensor:
        steps, (rows, width) = len(x), state.shape
        inputs, w, u = x.detach().numpy(), input_weights.detach().numpy(), recurrent_weights.detach().numpy()
        biases = np.broadcast_to(bias.detach().numpy()[:, None], (3, rows, width)).copy()
        gates, states = np.empty((steps, 3, rows, width), F), np.empty((steps + 1, rows, width), F)
        kept, from_state = np.empty((steps, rows, width), F), np.empty((3, rows, width), F)
        states[0] = state.numpy()
        for t in range(steps):
            np.matmul(inputs[t], w, out=gates[t])
            gates[t] += biases
            np.matmul(states[t], u, out=from_state)
            step_forward(gates[t].reshape(3, -1), from_state.reshape(3, -1), states[t].ravel(), states[t + 1].ravel())
            kept[t] = from_state[2]
        ctx.arrays = inputs, w, u, gates, states, kept
        return torch.from_numpy(states[1:])

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor | None, ...]:
        inputs, w, u, gates, states, kept = ctx.arrays
        grad = grads[0].contiguous().numpy()
        # The gradients of the input terms come in the order candidate, reset, update.
        w_back, u_back = np.roll(w, 1, 0).swapaxes(1, 2).copy(), u.swapaxes(1, 2).copy()
        grad_x, grad_w, grad_u = np.empty_like(inputs), np.zeros_like(w), np.zeros_like(u)
        carried, out = np.zeros_like(states[0]), np.empty((4, *states[0].shape), F)
        total = np.zeros_like(out[:3])
        for t in reversed(range(len(inputs))):
            flat = gates[t].reshape(3, -1), kept[t].ravel(), states[t].ravel(), grad[t].ravel(), carried.ravel()
            step_backward(*flat, out.reshape(4, -1))
            np.add.reduce(out[:3] @ w_back, out=grad_x[t])
            carried += np.add.reduce(out[1:] @ u_back)
            grad_w += inputs[t].T @ out[:3]
            grad_u += states[t].T @ out[1:]
            total += out[:3]
        grad_w, grad_bias = np.roll(grad_w, -1, 0), np.roll(total.sum(1), -1, 0)
        return torch.from_numpy(grad_x), None, *map(torch.from_numpy, (grad_w, grad_u, grad_bias))


class Gru(torch.nn.Module):
    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.input_weights = torch.nn.Parameter(torch.randn(3, inputs, width) * 0.7 / inputs**0.5)
        self.recurrent_weights = torch.nn.Parameter(torch.randn(3, width, width) * 0.5 / width**0.5)
        bias = torch.zeros(3, width)
        # The update gates start with time constants from one step to about a second.
        bias[1] = torch.linspace(-2, 4, width)
        self.bias = torch.nn.Parameter(bias)

    def forward(self, x: Tensor, state: Tensor) -> Tensor:
        rows = x.reshape(len(x), -1, x.shape[-1])
        out: Tensor = Recurrence.apply(
            rows, state.flatten(0, -2), self.input_weights, self.recurrent_weights, self.bias
        )
        return out.view(len(x), *state.shape)
