"""The look-ahead stage of Fine latency. src/noise_network/refiner.rs runs the same layers in the engine.

It corrects the network's logits with convolutions over time and cells. It reads only the network's inputs and outputs,
so one set of weights serves both networks.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter

from .batches import Batch
from .framing import CELLS, ESTIMATE_FEATURES, FEATURES, GROUP_CELLS, Source
from .layers import arrays, matrix
from .model import Estimate
from .native import ENGINE, call

INPUTS = len(FEATURES) + len(ESTIMATE_FEATURES)
CHANNELS = 32
# The dilations. Each convolution reads two frames that are FRAMES_AHEAD apart, and three cells that are CELLS_APART
# apart.
FRAMES_AHEAD = (1, 2, 3)
CELLS_APART = (1, 3, 1)
LOOK_AHEAD = sum(FRAMES_AHEAD)


def inputs_for(batch: Batch, estimate: Estimate) -> Tensor:
    """Returns (lane, time, cell, input)."""
    features = batch.head_features.unflatten(-1, (-1, GROUP_CELLS)).transpose(-1, -2).flatten(2, 3)
    wanted, cross, unwanted, _ = batch.powers.unbind(2)
    power = (wanted + 2 * cross + unwanted).clamp(min=0)
    derived = np.empty((*power.shape[:2], len(ESTIMATE_FEATURES), CELLS), np.float32)
    given = arrays(features[..., FEATURES.index("level")], power, estimate.logits, estimate.noise_log2)
    call(ENGINE, "hushbrush_estimate_features", *given, derived)
    return torch.cat([features, torch.from_numpy(derived).mT], -1).transpose(0, 1)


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

    def forward(self, batch: Batch, estimate: Estimate) -> Estimate:
        """The last LOOK_AHEAD frames have no future in the batch, and keep their logits."""
        sources = batch.conditions[0, :, : len(Source)] @ self.source
        x = (inputs_for(batch, estimate) @ self.embed).add_((self.position_embedding + sources[:, None])[:, None])
        x = torch.relu_(x).permute(0, 3, 1, 2)
        for convolution, ahead in zip(self.convolutions, FRAMES_AHEAD, strict=True):
            x = x[:, :, :-ahead] + torch.relu_(convolution(x))
        corrections = (x.permute(0, 2, 3, 1) @ self.output).transpose(0, 1)
        logits = estimate.logits + torch.nn.functional.pad(corrections, (0, 0, 0, 0, 0, LOOK_AHEAD))
        return Estimate(logits, estimate.noise_log2, estimate.room_logits)
