"""The noise network. src/noise_network/network.rs runs the same layers in the engine.

The body is recurrent and sees groups of cells. For each group it sets the biases and output weights of the head, a small
layer that turns one cell's features and memory into its two gains and its noise PSD.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import Parameter

from .batches import Batch
from .framing import BODY_FEATURES, CELLS, CONDITIONS, FEATURES, GROUP_CELLS, GROUPS
from .layers import HEAD_OUTPUTS, GroupMix, Gru, Head, Linear, matrix, product
from .normalise import Normalise

CHANNELS = 48
SQUEEZED = 8
FULL_BAND = 96
HEAD_UNITS = 16
MEMORY_UNITS = 4
# A group's head parameters are a bias for each output and cell, the biases of the memory's values and gates, the biases
# of the hidden units, and the weights of each output.
HEAD_PARAMETERS = HEAD_OUTPUTS * (GROUP_CELLS + HEAD_UNITS) + 2 * MEMORY_UNITS + HEAD_UNITS
LEAK = 0.1
# RECURRENT_GAIN scales a GRU's output to the size of the signal that it is added to. OUTPUT_GAIN scales the outputs of
# the head to their usual range.
RECURRENT_GAIN = 2.0
OUTPUT_GAIN = 2.0

# The recurrent states of a model. Each is indexed by lane first.
State = list[Tensor]


@dataclass
class Estimate:
    """The network's outputs, as (time, lane, cell)."""

    logits: Tensor
    noise_log2: Tensor
    room_logits: Tensor


def last_step(states: Tensor) -> Tensor:
    return states[-1].detach().clone()


class Embedding(torch.nn.Module):
    """The input layer, from the features of each group's cells to the group's activations."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.weights = matrix(BODY_FEATURES * GROUP_CELLS, channels)
        self.position_embedding = Parameter(0.2 * torch.randn(GROUPS, channels))
        self.condition_weights = Parameter(0.2 * torch.randn(len(CONDITIONS), channels))
        self.difference_weights = Parameter(torch.full((channels,), 0.1))

    def of_channel(self, features: Tensor, conditions: Tensor) -> Tensor:
        x = product(features, self.weights).add_(self.position_embedding)
        return torch.nn.functional.leaky_relu_(x.add_((conditions @ self.condition_weights)[:, :, None]), LEAK)

    def forward(self, batch: Batch) -> Tensor:
        """The two channels of a stereo lane are pooled: their mean, plus a learned share of their difference."""
        stereo = batch.other_features.shape[1]
        own, mono = self.of_channel(batch.body_features, batch.conditions).tensor_split([stereo], 1)
        other = self.of_channel(batch.other_features, batch.conditions[:, :stereo])
        return torch.cat([0.5 * (own + other) + self.difference_weights * (own - other).abs(), mono], 1)


class Network(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embedding = Embedding(CHANNELS)
        is_neighbour = (torch.arange(GROUPS) - torch.arange(GROUPS)[:, None]).abs() == 1
        deviations = torch.where(is_neighbour, 0.2, 0.03)[..., None]
        self.mixes = Parameter(torch.randn(3, GROUPS, GROUPS, CHANNELS) * deviations)
        self.first_gru = Gru(CHANNELS, CHANNELS)
        self.squeeze = matrix(CHANNELS, SQUEEZED)
        self.full_band_gru = Gru(GROUPS * SQUEEZED, FULL_BAND)
        self.spread = matrix(FULL_BAND, GROUPS * SQUEEZED)
        self.expand = matrix(SQUEEZED, CHANNELS)
        self.broadcast = matrix(FULL_BAND, CHANNELS, 0.5)
        self.gate = matrix(FULL_BAND, CHANNELS, 0)
        self.group_scales = Parameter(torch.zeros(GROUPS, CHANNELS))
        self.second_gru = Gru(CHANNELS, CHANNELS)
        self.to_head_parameters = matrix(CHANNELS, HEAD_PARAMETERS, 0.1)
        self.head_parameter_bias = Parameter(0.1 * torch.randn(HEAD_PARAMETERS))
        self.memory_weights = Parameter(torch.randn(2 * MEMORY_UNITS, BODY_FEATURES) / BODY_FEATURES**0.5)
        # The inputs of the hidden units are the features, the memory and the staleness.
        self.head_weights = Parameter(torch.randn(HEAD_UNITS, len(FEATURES) + MEMORY_UNITS + 1) / len(FEATURES) ** 0.5)

    @staticmethod
    def initial_state(lanes: int) -> State:
        shapes = (GROUPS, CHANNELS), (FULL_BAND,), (GROUPS, CHANNELS), (CELLS * MEMORY_UNITS,)
        return [torch.zeros(lanes, *shape) for shape in shapes]

    def body(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        x = GroupMix.apply(x, self.mixes[0])
        first = self.first_gru(Normalise.apply(x), state[0])
        x = GroupMix.apply(x.add(first, alpha=RECURRENT_GAIN), self.mixes[1])
        full_band = self.full_band_gru((Normalise.apply(x) @ self.squeeze).flatten(2), state[1])
        spread = product(full_band, self.spread).unflatten(-1, (GROUPS, SQUEEZED)) @ self.expand
        scales = (1 + self.group_scales) + product(full_band, self.gate)[:, :, None]
        x = spread.add_(product(full_band, self.broadcast)[:, :, None]).add_(x * scales)
        second = self.second_gru(Normalise.apply(x), state[2])
        x = GroupMix.apply(x.add(second, alpha=RECURRENT_GAIN), self.mixes[2])
        return Normalise.apply(x), [last_step(states) for states in (first, full_band, second)]

    def forward(self, batch: Batch, state: State) -> tuple[Estimate, State]:
        x, body_state = self.body(self.embedding(batch), state)
        parameters = Linear.apply(x, self.to_head_parameters, self.head_parameter_bias)
        inputs = batch.body_features, batch.head_features, batch.staleness
        outputs, memory = Head.apply(state[3], *inputs, self.memory_weights, self.head_weights, parameters)
        logits, over_floor, room_logits = OUTPUT_GAIN * outputs
        return Estimate(logits, over_floor + batch.floor_log2, room_logits), [*body_state, memory]
