"""The look-ahead stage of Fine latency. Mirrors src/noise_network/refiner.rs.

It corrects the network's logits with convolutions over time and cells. It reads only the network's inputs and outputs,
so one set of weights serves both networks.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter

from . import pitch
from .batches import Batch
from .examples import Source
from .features import FEATURES, MAX_FEATURE, NAMES
from .framing import CELLS, GROUPS, NARROW_CELLS
from .model import matrix

# The inputs that describe the network's estimate. They follow the features.
ESTIMATE_NAMES = ("gain", "logit", "wanted_level", "over_noise", "wanted_harmonicity")
INPUTS = FEATURES + len(ESTIMATE_NAMES)
CHANNELS = 32
# The dilations. Each convolution reads two frames that are FRAMES_AHEAD apart, and three cells that are CELLS_APART
# apart.
FRAMES_AHEAD = (1, 2, 3)
CELLS_APART = (1, 3, 1)
LOOK_AHEAD = sum(FRAMES_AHEAD)
MAX_LOGIT = 8.0
# The scale of the `level` feature, for each doubling of power.
LEVEL_PER_LOG2 = 0.125


def inputs_for(batch: Batch, logits: Tensor, noise_log2: Tensor) -> Tensor:
    """Returns (lane, time, cell, input)."""
    features = batch.head_features.unflatten(-1, (-1, GROUPS)).permute(3, 0, 4, 1, 2).flatten(2, 3)
    power, logits = batch.powers[:, :, 0].transpose(0, 1), logits.transpose(0, 1).clamp(-MAX_LOGIT, MAX_LOGIT)
    gain = torch.sigmoid(logits)
    wanted_level = features[..., NAMES.index("level")] + 2 * LEVEL_PER_LOG2 * torch.log2(gain + 0.02)
    over_noise = (0.25 * torch.log2(0.25 + power * torch.exp2(-noise_log2.transpose(0, 1)))).clamp(max=MAX_FEATURE)
    harmonicity = np.zeros(gain.shape, np.float32)
    harmonicity[..., :NARROW_CELLS] = pitch.harmonicity((gain * gain * power).numpy())
    estimates = [2 * gain - 1, 0.25 * logits, wanted_level, over_noise, torch.from_numpy(harmonicity)]
    return torch.cat([features, torch.stack(estimates, -1)], -1)


class Refiner(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = matrix(INPUTS, CHANNELS)
        self.position_embedding = Parameter(torch.zeros(CELLS, CHANNELS))
        self.source = Parameter(torch.zeros(len(Source), CHANNELS))
        self.convolutions = torch.nn.ModuleList(
            torch.nn.Conv2d(CHANNELS, CHANNELS, (2, 3), padding=(0, apart), dilation=(ahead, apart))
            for ahead, apart in zip(FRAMES_AHEAD, CELLS_APART, strict=True)
        )
        self.output = Parameter(torch.zeros(CHANNELS))

    def forward(self, batch: Batch, logits: Tensor, noise_log2: Tensor) -> Tensor:
        """The last LOOK_AHEAD frames have no future in the batch, and keep their logits."""
        sources = batch.conditions[0, :, : len(Source)] @ self.source
        x = (inputs_for(batch, logits, noise_log2) @ self.embed).add_(
            (self.position_embedding + sources[:, None])[:, None]
        )
        x = torch.relu_(x).permute(0, 3, 1, 2)
        for convolution, ahead in zip(self.convolutions, FRAMES_AHEAD, strict=True):
            x = x[:, :, :-ahead] + torch.relu_(convolution(x))
        corrections = (x.permute(0, 2, 3, 1) @ self.output).transpose(0, 1)
        return logits + torch.nn.functional.pad(corrections, (0, 0, 0, 0, 0, LOOK_AHEAD))
