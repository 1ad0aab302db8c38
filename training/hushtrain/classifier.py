"""The classifier for "speech, and no music". src/noise_network/classifier.rs runs the same layers in the engine."""

import torch
from torch import Tensor
from torch.nn import Parameter

from .batches import Batch
from .framing import GROUPS
from .layers import Gru
from .model import Embedding, State, last_step
from .normalise import Normalise

CHANNELS = 32
GROUP_STATE = 16
FULL_BAND = 64
# A step in which music is mistaken for speech counts this many times as much as the opposite mistake.
MUSIC_WEIGHT = 3
# The last two terms are for reading only: the share of the steps without speech alone whose probability is over 0.5,
# and the share of the steps with speech alone whose probability is under 0.8.
NAMES = ("cross entropy", "false speech", "missed speech")
WEIGHTS = torch.tensor([10.0, 0, 0])


class Classifier(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embedding = Embedding(CHANNELS)
        self.group_gru = Gru(CHANNELS, GROUP_STATE)
        self.full_band_gru = Gru(GROUPS * GROUP_STATE, FULL_BAND)
        self.output = Parameter(torch.randn(FULL_BAND) / FULL_BAND**0.5)
        self.output_bias = Parameter(torch.zeros(1))

    @staticmethod
    def initial_state(lanes: int) -> State:
        return [torch.zeros(lanes, GROUPS, GROUP_STATE), torch.zeros(lanes, FULL_BAND)]

    def forward(self, batch: Batch, state: State) -> tuple[Tensor, State]:
        """Returns the logit for each step and lane."""
        groups = self.group_gru(Normalise.apply(self.embedding(batch)), state[0])
        full_band = self.full_band_gru(groups.flatten(2), state[1])
        return full_band @ self.output + self.output_bias, [last_step(groups), last_step(full_band)]


def terms(logits: Tensor, batch: Batch) -> Tensor:
    """Returns each term in NAMES for each lane."""
    speech, music = batch.labels.unbind(2)
    weights = 1 + (MUSIC_WEIGHT - 1) * music
    entropy = torch.nn.functional.binary_cross_entropy_with_logits(logits, speech, weights, reduction="none")
    probability = torch.sigmoid(logits.detach())
    return torch.stack([entropy, (probability > 0.5) * (1 - speech), (probability < 0.8) * speech]).mean(1)
