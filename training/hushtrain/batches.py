"""Cuts training examples of different lengths into batches.

A lane is one row of the batch. It plays one example, a chunk in each batch, and then starts the next example. The
recurrent state of a lane is carried from each batch to the next.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .examples import Distribution, Example, random_example
from .pool import CHUNK, Pool

LANES = 12
# The first lanes hold stereo examples.
STEREO_LANES = 2
# A network that comes into use starts with an empty state in the middle of the sound. One lane does so in this share of
# the batches.
RESTART_CHANCE = 0.25
# Making a batch takes as long as training on it, so each batch is trained on this many times, REPEAT_LAG batches apart.
# The models are far too small to remember a batch for that long.
REPEATS = 3
REPEAT_LAG = 25


@dataclass
class Batch:
    """The fields of `Example`, indexed by time and then by lane. `other_features` has only the stereo lanes."""

    body_features: Tensor
    other_features: Tensor
    head_features: Tensor
    staleness: Tensor
    conditions: Tensor
    floor_log2: Tensor
    powers: Tensor
    labels: Tensor
    # These are indexed by lane only.
    min_gains: Tensor
    is_speech: Tensor
    removes_room: Tensor
    kinds: list[str]
    starting_lanes: list[int]


def stack(examples: list[Example], steps: list[slice], starting_lanes: list[int]) -> Batch:
    def stacked(name: str, lanes: int = LANES) -> Tensor:
        chunks = [getattr(example, name)[taken] for example, taken in zip(examples, steps, strict=True)]
        return torch.from_numpy(np.stack(chunks[:lanes], 1))

    return Batch(
        body_features=stacked("body_features"),
        other_features=stacked("other_features", STEREO_LANES),
        head_features=stacked("head_features"),
        staleness=stacked("staleness"),
        conditions=stacked("conditions"),
        floor_log2=stacked("floor_log2"),
        powers=stacked("powers"),
        labels=stacked("labels"),
        min_gains=torch.tensor([example.min_gain for example in examples]),
        is_speech=torch.tensor([float(example.scene.is_speech) for example in examples]),
        removes_room=torch.tensor([float(example.scene.removes_room) for example in examples]),
        kinds=[example.scene.kind for example in examples],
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
            self.examples[lane] = random_example(self.pool, self.distribution, 2 if lane < STEREO_LANES else 1)
            self.done[lane] = 0
        if not self.distribution.is_for_classifier and self.pool.rng.random() < RESTART_CHANCE:
            starting.append(int(self.pool.rng.integers(LANES)))
        steps = [slice(done, done + CHUNK) for done in self.done]
        self.done = [done + CHUNK for done in self.done]
        return stack(list(self.examples.values()), steps, starting)

    def repeated_batches(self) -> Iterator[tuple[int, Batch]]:
        """Yields batches with the number of their repeat. The batches that have the same number follow each other."""
        recent: deque[Batch] = deque(maxlen=(REPEATS - 1) * REPEAT_LAG + 1)
        while True:
            recent.appendleft(self.next_batch())
            yield from enumerate(list(recent)[::REPEAT_LAG])
