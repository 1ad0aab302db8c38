"""Plain versions, in full precision, of the layers whose kernels round to bfloat16. Tests compare with these."""

import torch
from torch import Tensor


def tanh(x: Tensor) -> Tensor:
    """The engine's rational approximation."""
    x = x.clamp(-3.6, 3.6)
    return x * (945 + x**2 * (105 + x**2)) / (945 + x**2 * (420 + 15 * x**2))


def linear(x: Tensor, weights: Tensor, bias: Tensor) -> Tensor:
    return x @ weights + bias


def recurrence(x: Tensor, state: Tensor, input_weights: Tensor, recurrent_weights: Tensor, bias: Tensor) -> Tensor:
    states = []
    for step in x:
        from_input, from_state = (step @ input_weights + bias).chunk(3, -1), (state @ recurrent_weights).chunk(3, -1)
        reset, update = (0.5 + 0.5 * tanh(0.5 * (from_input[gate] + from_state[gate])) for gate in (0, 1))
        candidate = tanh(from_input[2] + reset * from_state[2])
        state = candidate + update * (state - candidate)
        states.append(state)
    return torch.stack(states)
