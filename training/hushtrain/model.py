"""The network. Mirrors src/noise_network/network.rs.

The body is recurrent and sees groups of cells. For each group it sets the biases and output weights
of the head, a small layer that turns one cell's features into its gain and its noise PSD.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import Parameter

from .batches import Batch
from .examples import CONDITIONS
from .features import BODY_FEATURES, FEATURES
from .framing import GROUP_CELLS, GROUPS
from .group_mix import GroupMix
from .gru import Gru
from .head import HEAD_PARAMETERS, HEAD_UNITS, UNIT_BIAS, Head
from .normalise import Normalise

CHANNELS = 48
SQUEEZED = 8
FULL_BAND = 96
LEAK = 0.1
# RECURRENT_GAIN scales a GRU's output to the size of the signal that it is added to. OUTPUT_GAIN scales the outputs of
# the head to their usual range.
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


class Network(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = matrix(BODY_FEATURES * GROUP_CELLS, CHANNELS)
        self.position_embedding = Parameter(0.2 * torch.randn(GROUPS, CHANNELS))
        self.condition_weights = Parameter(0.2 * torch.randn(len(CONDITIONS), CHANNELS))
        self.difference_weights = Parameter(torch.full((CHANNELS,), 0.1))
        spread = torch.full((GROUPS, 1, 1), 0.03)
        spread[[1, -1]] = 0.2
        self.mixes = Parameter(torch.randn(3, GROUPS, GROUPS, CHANNELS) * spread)
        self.first_gru = Gru(CHANNELS, CHANNELS)
        self.squeeze = matrix(CHANNELS, SQUEEZED)
        self.full_band_gru = Gru(GROUPS * SQUEEZED, FULL_BAND)
        self.spread = matrix(FULL_BAND, GROUPS * SQUEEZED)
        self.expand = matrix(SQUEEZED, CHANNELS)
        self.broadcast = matrix(FULL_BAND, CHANNELS, 0.5)
        self.second_gru = Gru(CHANNELS, CHANNELS)
        self.to_head_parameters = matrix(CHANNELS, HEAD_PARAMETERS, 0.1)
        self.head_parameter_bias = Parameter(0.1 * torch.randn(HEAD_PARAMETERS))
        self.head_weights = Parameter(torch.randn(HEAD_UNITS, FEATURES) / FEATURES**0.5)
        self.staleness_weights = Parameter(torch.zeros(HEAD_UNITS))

    def embedded(self, features: Tensor, conditions: Tensor) -> Tensor:
        x = (features @ self.embed).add_(self.position_embedding + (conditions @ self.condition_weights)[:, :, None])
        return torch.nn.functional.leaky_relu_(x, LEAK)

    def pooled(self, batch: Batch) -> Tensor:
        """The two channels of a stereo lane are pooled: their mean, plus a learned share of their difference."""
        x = self.embedded(batch.body_features, batch.conditions)
        stereo = batch.other_features.shape[1]
        own, other = x[:, :stereo], self.embedded(batch.other_features, batch.conditions[:, :stereo])
        return torch.cat([0.5 * (own + other) + self.difference_weights * (own - other).abs(), x[:, stereo:]], 1)

    def body(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        x = GroupMix.apply(x, self.mixes[0])
        first = self.first_gru(Normalise.apply(x), state.first)
        x = GroupMix.apply(x.add(first, alpha=RECURRENT_GAIN), self.mixes[1])
        full_band = self.full_band_gru((Normalise.apply(x) @ self.squeeze).flatten(2), state.full_band)
        spread = (full_band @ self.spread).unflatten(-1, (GROUPS, SQUEEZED)) @ self.expand
        x = spread.add_(x).add_((full_band @ self.broadcast)[:, :, None])
        second = self.second_gru(Normalise.apply(x), state.second)
        x = GroupMix.apply(x.add(second, alpha=RECURRENT_GAIN), self.mixes[2])
        return Normalise.apply(x), State(*(states[-1].detach().clone() for states in (first, full_band, second)))

    def head(self, x: Tensor, features: Tensor, staleness: Tensor) -> tuple[Tensor, Tensor]:
        steps, lanes = x.shape[:2]
        stale = torch.nn.functional.pad(self.staleness_weights, (UNIT_BIAS, HEAD_PARAMETERS - UNIT_BIAS - HEAD_UNITS))
        bias = (self.head_parameter_bias[:, None] + stale[:, None] * staleness[:, None])[..., None]
        parameters = torch.bmm(self.to_head_parameters.T.expand(steps, -1, -1), x.flatten(1, 2).mT)
        parameters = (parameters.unflatten(-1, (lanes, GROUPS)) + bias).flatten(2)
        out = OUTPUT_GAIN * Head.apply(features, self.head_weights, parameters)
        logits, noise = out.unflatten(-1, (lanes, GROUPS)).permute(1, 0, 3, 4, 2).flatten(3)
        return logits, noise

    def forward(self, batch: Batch, state: State) -> tuple[Tensor, Tensor, State]:
        """Returns the logit of each gain and the log2 of the noise PSD, as (time, lane, cell)."""
        x, state = self.body(self.pooled(batch), state)
        logits, over_floor = self.head(x, batch.head_features, batch.staleness)
        return logits, over_floor + batch.floor_log2, state
