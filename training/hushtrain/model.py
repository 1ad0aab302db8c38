"""The network. Mirrors src/expander/tracked/network.rs.

The body is recurrent and sees groups of cells. For each group it sets the biases and output weights
of the head, a small layer that turns one cell's features into its gain and its noise PSD.
"""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn import Parameter

from .features import BODY_FEATURES, FEATURES
from .framing import GROUP_CELLS, GROUPS
from .group_mix import GroupMix
from .gru import Gru
from .head import STEERING, UNIT_BIAS, UNITS, Head
from .scenes import CONDITIONS

CHANNELS = 48
SQUEEZED = 8
FULL_BAND = 96
LEAK = 0.1
# These bring what is added to the size of what it is added to, and the outputs to their usual range.
RECURRENT_GAIN = 2.0
OUTPUT_GAIN = 2.0


@dataclass
class State:
    first: Tensor
    full_band: Tensor
    second: Tensor

    @staticmethod
    def zeros(lanes: int) -> "State":
        groups = torch.zeros(lanes, GROUPS, CHANNELS)
        return State(groups, torch.zeros(lanes, FULL_BAND), groups.clone())

    def clear(self, lane: int) -> None:
        for state in (self.first, self.full_band, self.second):
            state[lane] = 0


def matrix(rows: int, columns: int, scale: float = 1) -> Parameter:
    return Parameter(torch.randn(rows, columns) * scale / rows**0.5)


class Normalise(torch.autograd.Function):
    """Scales each group's channels to an RMS of 1."""

    @staticmethod
    def forward(ctx: Any, x: Tensor) -> Tensor:
        scale = torch.rsqrt(torch.linalg.vector_norm(x, dim=-1, keepdim=True) ** 2 / CHANNELS + 1e-3)
        out = x * scale
        ctx.save_for_backward(out, scale)
        return out

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> Tensor:
        out, scale = ctx.saved_tensors
        passed = grads[0].contiguous()
        along = torch.linalg.vecdot(passed, out)[..., None]
        grad: Tensor = torch.addcmul(passed, out, along, value=-1 / CHANNELS).mul_(scale)
        return grad


class Network(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = matrix(BODY_FEATURES * GROUP_CELLS, CHANNELS)
        self.place = Parameter(0.2 * torch.randn(GROUPS, CHANNELS))
        self.condition = Parameter(0.2 * torch.randn(len(CONDITIONS), CHANNELS))
        spread = torch.full((GROUPS, 1, 1), 0.03)
        spread[[1, -1]] = 0.2
        self.mixes = Parameter(torch.randn(3, GROUPS, GROUPS, CHANNELS) * spread)
        self.first = Gru(CHANNELS, CHANNELS)
        self.squeeze = matrix(CHANNELS, SQUEEZED)
        self.full_band = Gru(GROUPS * SQUEEZED, FULL_BAND)
        self.spread = matrix(FULL_BAND, GROUPS * SQUEEZED)
        self.expand = matrix(SQUEEZED, CHANNELS)
        self.broadcast = matrix(FULL_BAND, CHANNELS, 0.5)
        self.second = Gru(CHANNELS, CHANNELS)
        self.steer = matrix(CHANNELS, STEERING, 0.1)
        self.steer_bias = Parameter(0.1 * torch.randn(STEERING))
        self.units = Parameter(torch.randn(UNITS, FEATURES) / FEATURES**0.5)
        self.stale = Parameter(torch.zeros(UNITS))

    def body(self, features: Tensor, conditions: Tensor, state: State) -> tuple[Tensor, State]:
        grouped = features[:, :, :BODY_FEATURES].unflatten(-1, (GROUPS, GROUP_CELLS)).transpose(2, 3).flatten(3)
        x = (grouped @ self.embed).add_(self.place).add_((conditions @ self.condition)[:, :, None])
        x = GroupMix.apply(torch.nn.functional.leaky_relu_(x, LEAK), self.mixes[0])
        first = self.first(Normalise.apply(x), state.first)
        x = GroupMix.apply(x.add(first, alpha=RECURRENT_GAIN), self.mixes[1])
        full_band = self.full_band((Normalise.apply(x) @ self.squeeze).flatten(2), state.full_band)
        spread = (full_band @ self.spread).unflatten(-1, (GROUPS, SQUEEZED)) @ self.expand
        x = spread.add_(x).add_((full_band @ self.broadcast)[:, :, None])
        second = self.second(Normalise.apply(x), state.second)
        x = GroupMix.apply(x.add(second, alpha=RECURRENT_GAIN), self.mixes[2])
        return Normalise.apply(x), State(*(states[-1].detach().clone() for states in (first, full_band, second)))

    def head(self, x: Tensor, features: Tensor, staleness: Tensor) -> tuple[Tensor, Tensor]:
        steps, lanes = x.shape[:2]
        stale = torch.nn.functional.pad(self.stale, (UNIT_BIAS, STEERING - UNIT_BIAS - UNITS))
        bias = (self.steer_bias[:, None] + stale[:, None] * staleness[:, None])[..., None]
        steering = torch.bmm(self.steer.T.expand(steps, -1, -1), x.flatten(1, 2).mT)
        steering = (steering.unflatten(-1, (lanes, GROUPS)) + bias).flatten(2)
        by_cell = features.unflatten(-1, (GROUPS, GROUP_CELLS)).permute(0, 4, 2, 1, 3).flatten(3)
        out = OUTPUT_GAIN * Head.apply(by_cell, self.units, steering)
        logits, noise = out.unflatten(-1, (lanes, GROUPS)).permute(1, 0, 3, 4, 2).flatten(3)
        return logits, noise

    def forward(
        self, body_features: Tensor, conditions: Tensor, head_features: Tensor, staleness: Tensor, state: State
    ) -> tuple[Tensor, Tensor, State]:
        """Time comes first, then the lane. Gives each gain's logit, and log2 of the noise over the floor."""
        x, state = self.body(body_features, conditions, state)
        return *self.head(x, head_features, staleness), state
