"""The three things that can be trained: the general network, the Voice network and the refiner."""

from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from . import examples, loss, weights
from .batches import LANES, Batch
from .examples import Distribution, Source
from .model import Network, State
from .refiner import Refiner
from .weights import Model

DISTRIBUTIONS = {"general": examples.GENERAL, "voice": examples.VOICE, "refiner": examples.LOOK_AHEAD}


def terms(batch: Batch, logits: Tensor, noise_log2: Tensor) -> Tensor:
    return loss.terms(logits, noise_log2, batch.powers, (batch.kinds == examples.SPEECH).float())


class NetworkScorer:
    """Scores one batch after another, and carries the recurrent state between them."""

    def __init__(self) -> None:
        self.state = State.zeros(LANES)

    def estimate(self, network: Network, batch: Batch) -> tuple[Tensor, Tensor]:
        for lane in batch.starting_lanes:
            self.state.clear(lane)
        logits, noise_log2, self.state = network(batch, self.state)
        return logits, noise_log2

    def score(self, model: Model, batch: Batch) -> Tensor:
        """Returns each term of the loss for each lane."""
        assert isinstance(model, Network)
        return terms(batch, *self.estimate(model, batch))


class RefinerScorer:
    """Scores the refiner on the estimates of the two networks, whose weights stay as they are."""

    def __init__(self, folder: Path) -> None:
        self.networks = [(Network(), NetworkScorer()), (Network(), NetworkScorer())]
        for (network, _), name in zip(self.networks, ("general", "voice"), strict=True):
            weights.read(network, folder / f"{name}.f32")

    def score(self, model: Model, batch: Batch) -> Tensor:
        assert isinstance(model, Refiner)
        with torch.no_grad():
            general, voice = (scorer.estimate(network, batch) for network, scorer in self.networks)
        is_voice = batch.conditions[:, :, Source.VOICE, None] > 0
        logits, noise_log2 = (torch.where(is_voice, *pair) for pair in zip(voice, general, strict=True))
        return terms(batch, model(batch, logits, noise_log2), noise_log2)


@dataclass
class Task:
    name: str
    # Where the refiner finds the networks.
    networks: Path

    @property
    def distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.name]

    def new_model(self) -> Model:
        return Refiner() if self.name == "refiner" else Network()

    def new_scorer(self) -> NetworkScorer | RefinerScorer:
        return RefinerScorer(self.networks) if self.name == "refiner" else NetworkScorer()
