"""Scenes of different lengths, side by side in lanes and cut into chunks."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .scenes import CHUNK, Scene, Stock, mix_scene

# The chance of each length in chunks, from 1. Short scenes teach cold starts, and long ones memory.
LENGTH_CHANCES = (0.12, 0.24, 0.22, 0.16, 0.1, 0.06, 0.1)


@dataclass
class Batch:
    """As `Scene`, with time first and the lane second."""

    body_features: Tensor
    head_features: Tensor
    staleness: Tensor
    conditions: Tensor
    log_floor: Tensor
    powers: Tensor
    is_speech: Tensor
    starting_lanes: list[int]


class Lanes:
    def __init__(self, stock: Stock, count: int) -> None:
        self.stock = stock
        self.scenes: dict[int, Scene] = {}
        self.done = [0] * count

    def next_batch(self) -> Batch:
        starting = [lane for lane, done in enumerate(self.done) if not 0 < done < len(self.scenes.get(lane, ()))]
        for lane in starting:
            chunks = 1 + int(self.stock.rng.choice(len(LENGTH_CHANCES), p=LENGTH_CHANCES))
            self.scenes[lane] = mix_scene(self.stock, chunks)
            self.done[lane] = 0
        fields = {}
        for name in ("body_features", "head_features", "staleness", "conditions", "log_floor", "powers"):
            chunks_of = [getattr(self.scenes[lane], name)[done : done + CHUNK] for lane, done in enumerate(self.done)]
            fields[name] = torch.from_numpy(np.stack(chunks_of, 1))
        self.done = [done + CHUNK for done in self.done]
        is_speech = torch.tensor([float(scene.is_speech) for scene in self.scenes.values()])
        return Batch(**fields, is_speech=is_speech, starting_lanes=starting)
