"""Cuts training examples of different lengths into batches.

A lane is one row of the batch. It plays one example, a chunk in each batch, and then starts the next example. The
recurrent state of a lane is carried from each batch to the next.
"""

from dataclasses import dataclass

import numpy as np
import torch
from numba import njit
from torch import Tensor

from .examples import Distribution, Example, random_example
from .features import BODY_FEATURES, FEATURES, Floats
from .framing import GROUP_CELLS, GROUPS
from .pool import CHUNK, Pool

# The chance that an example is 1, 2, 3 or more chunks long. Short examples train cold starts, and long ones train the
# recurrent memory.
LENGTH_CHANCES = (0.12, 0.24, 0.22, 0.16, 0.1, 0.06, 0.1)
LANES = 12
# The first lanes hold stereo examples.
STEREO_LANES = 2


@dataclass
class Batch:
    """The arrays of `Example`, indexed by time and then by lane. The features are in the order that the network reads."""

    # (time, lane, group, feature and cell in group). `other_features` has only the stereo lanes.
    body_features: Tensor
    other_features: Tensor
    # (time, cell in group, feature, lane and group).
    head_features: Tensor
    staleness: Tensor
    conditions: Tensor
    floor_log2: Tensor
    powers: Tensor
    kinds: Tensor
    starting_lanes: list[int]


@njit(cache=True)
def copy_by_group(features: Floats, lane: int, out: Floats) -> None:
    for t in range(len(features)):
        source, target = features[t], out[t, lane]
        for group in range(GROUPS):
            for feature in range(BODY_FEATURES):
                for cell in range(GROUP_CELLS):
                    target[group, feature * GROUP_CELLS + cell] = source[feature, group * GROUP_CELLS + cell]


@njit(cache=True)
def copy_by_cell(features: Floats, lane: int, out: Floats) -> None:
    for t in range(len(features)):
        for feature in range(FEATURES):
            source = features[t, feature]
            for cell in range(GROUP_CELLS):
                target = out[t, cell, feature, lane]
                for group in range(GROUPS):
                    target[group] = source[group * GROUP_CELLS + cell]


def by_group(features: list[Floats]) -> Tensor:
    out = np.empty((len(features[0]), len(features), GROUPS, BODY_FEATURES * GROUP_CELLS), np.float32)
    for lane, of_lane in enumerate(features):
        copy_by_group(of_lane, lane, out)
    return torch.from_numpy(out)


def by_cell(features: list[Floats]) -> Tensor:
    out = np.empty((len(features[0]), GROUP_CELLS, FEATURES, len(features), GROUPS), np.float32)
    for lane, of_lane in enumerate(features):
        copy_by_cell(of_lane, lane, out)
    return torch.from_numpy(out).flatten(3)


def stack(examples: list[Example], steps: list[slice], starting_lanes: list[int]) -> Batch:
    def chunks(name: str) -> list[Floats]:
        return [getattr(example, name)[taken] for example, taken in zip(examples, steps, strict=True)]

    def stacked(name: str) -> Tensor:
        return torch.from_numpy(np.stack(chunks(name), 1))

    return Batch(
        body_features=by_group(chunks("body_features")),
        other_features=by_group(chunks("other_features")[:STEREO_LANES]),
        head_features=by_cell(chunks("head_features")),
        staleness=stacked("staleness"),
        conditions=stacked("conditions"),
        floor_log2=stacked("floor_log2"),
        powers=stacked("powers"),
        kinds=torch.tensor([example.kind for example in examples]),
        starting_lanes=starting_lanes,
    )


class Lanes:
    def __init__(self, pool: Pool, distribution: Distribution) -> None:
        self.pool = pool
        self.distribution = distribution
        self.examples: dict[int, Example] = {}
        self.done = [0] * LANES

    def next_batch(self) -> Batch:
        starting = [lane for lane, done in enumerate(self.done) if done == len(self.examples.get(lane, ()))]
        for lane in starting:
            chunks = 1 + int(self.pool.rng.choice(len(LENGTH_CHANCES), p=LENGTH_CHANCES))
            self.examples[lane] = random_example(self.pool, self.distribution, chunks, 2 if lane < STEREO_LANES else 1)
            self.done[lane] = 0
        steps = [slice(done, done + CHUNK) for done in self.done]
        self.done = [done + CHUNK for done in self.done]
        return stack(list(self.examples.values()), steps, starting)
