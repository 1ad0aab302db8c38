"""Reads and writes weights in the engine's layout: little-endian floats, and then a hash of the inputs' names."""

import zlib
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from . import features, refiner
from .examples import CONDITIONS
from .framing import GROUPS
from .gru import Gru
from .model import Network
from .refiner import Refiner

SHIPPED = Path(__file__).resolve().parents[2] / "src/noise_network/weights"
Model = Network | Refiner
# The engine holds most weights as 16-bit integers, so every weight is rounded to a value that fits in one.
WEIGHT_SCALE = 8192
MAX_STEPS = 32_767


def gru_parts(gru: Gru) -> list[Tensor]:
    """The engine stores the weights of the three gates side by side."""
    return [gru.input_weights.transpose(0, 1), gru.recurrent_weights.transpose(0, 1), gru.bias]


def mix_parts(mixes: Tensor) -> list[Tensor]:
    """Training indexes a mix by shift and target group. The engine indexes it by target and source group."""
    return [mix[(source - target) % GROUPS, target] for mix in mixes for target, source in np.ndindex(GROUPS, GROUPS)]


def parts(model: Model) -> list[Tensor]:
    """Views of the parameters, in the order of the engine's `Weights`."""
    if isinstance(model, Refiner):
        taps = [convolution.weight.permute(2, 3, 1, 0) for convolution in model.convolutions]
        biases = [convolution.bias for convolution in model.convolutions]
        return [model.embed, model.position_embedding, model.source, *taps, *biases, model.output]
    return [
        *(model.embed, model.position_embedding, model.condition_weights, model.difference_weights),
        *mix_parts(model.mixes),
        *gru_parts(model.first_gru),
        model.squeeze,
        *gru_parts(model.full_band_gru),
        *(model.spread, model.expand, model.broadcast),
        *gru_parts(model.second_gru),
        *(model.to_head_parameters, model.head_parameter_bias, model.head_weights, model.staleness_weights),
    ]


def layout_hash(model: Model) -> bytes:
    names = features.NAMES + (refiner.ESTIMATE_NAMES if isinstance(model, Refiner) else CONDITIONS)
    return zlib.adler32(" ".join(names).encode()).to_bytes(4, "little")


@torch.no_grad()
def write(model: Model, path: Path) -> None:
    steps = (torch.cat([part.flatten() for part in parts(model)]) * WEIGHT_SCALE).round().clamp(-MAX_STEPS, MAX_STEPS)
    values = (steps / WEIGHT_SCALE).numpy().astype("<f4")
    partial = path.with_suffix(".partial")
    partial.write_bytes(values.tobytes() + layout_hash(model))
    partial.replace(path)


@torch.no_grad()
def read(model: Model, path: Path) -> None:
    data, views = path.read_bytes(), parts(model)
    sizes = [view.numel() for view in views]
    if len(data) != 4 * sum(sizes) + 4 or data[-4:] != layout_hash(model):
        raise SystemExit(f"{path} holds the weights of a model with other layers or inputs")
    values = torch.from_numpy(np.frombuffer(data[:-4], "<f4").copy())
    for view, stored in zip(views, values.split(sizes), strict=True):
        view.copy_(stored.view(view.shape))
