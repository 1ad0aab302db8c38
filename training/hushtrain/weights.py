"""Reads and writes weights in the engine's layout: little-endian floats, and then a hash of the inputs' names."""

import zlib
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from .classifier import Classifier
from .framing import CONDITIONS, ESTIMATE_FEATURES, FEATURES
from .model import Network
from .native import ROOT
from .refiner import Refiner

SHIPPED = ROOT / "src/noise_network/weights"
Model = Network | Refiner | Classifier
# The engine holds most weights as 16-bit integers, so every weight is rounded to a value that fits in one.
WEIGHT_SCALE = 8192
MAX_STEPS = 32_767


def parts(model: Model) -> list[Tensor]:
    """Views of the parameters, in the order of the engine's `Weights`."""
    if isinstance(model, Refiner):
        taps = [convolution.weight.permute(2, 3, 1, 0) for convolution in model.convolutions]
        biases = [convolution.bias for convolution in model.convolutions]
        return [model.embed, model.position_embedding, model.source, *taps, *biases, model.output]
    if isinstance(model, Classifier):
        grus = *model.group_gru.side_by_side(), *model.full_band_gru.side_by_side()
        return [*model.embedding.parameters(), *grus, model.output, model.output_bias]
    return [
        *model.embedding.parameters(),
        model.mixes,
        *model.first_gru.side_by_side(),
        model.squeeze,
        *model.full_band_gru.side_by_side(),
        *(model.spread, model.expand, model.broadcast, model.gate, model.group_scales),
        *model.second_gru.side_by_side(),
        *(model.to_head_parameters, model.head_parameter_bias, model.memory_weights, model.head_weights),
    ]


def layout_hash(model: Model) -> bytes:
    names = FEATURES + (ESTIMATE_FEATURES if isinstance(model, Refiner) else CONDITIONS)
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
