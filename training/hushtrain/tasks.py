"""The four things that can be trained: the general network, the Voice network, the refiner and the classifier."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from . import classifier, examples, loss, weights
from .batches import LANES, Batch
from .classifier import Classifier
from .examples import Distribution
from .framing import Source
from .model import Estimate, Network, State
from .refiner import Refiner
from .weights import Model

DISTRIBUTIONS = {
    "general": examples.GENERAL,
    "voice": examples.VOICE,
    "refiner": examples.LOOK_AHEAD,
    "classifier": examples.CLASSIFIER,
}


class RecurrentScorer:
    """Scores one batch after another, and carries the recurrent state between them."""

    def __init__(self) -> None:
        self.state: State = []

    def run(self, model: Model, batch: Batch) -> Any:
        assert not isinstance(model, Refiner)
        self.state = self.state or model.initial_state(LANES)
        for part in self.state:
            part[batch.starting_lanes] = 0
        output, self.state = model(batch, self.state)
        return output

    def score(self, model: Model, batch: Batch) -> Tensor:
        """Returns each term of the loss for each lane."""
        terms = classifier.terms if isinstance(model, Classifier) else loss.terms
        return terms(self.run(model, batch), batch)


class RefinerScorer:
    """Scores the refiner on the estimates of the two networks, whose weights stay as they are."""

    def __init__(self, folder: Path) -> None:
        self.networks = [(Network(), RecurrentScorer()), (Network(), RecurrentScorer())]
        for (network, _), name in zip(self.networks, ("general", "voice"), strict=True):
            weights.read(network, folder / f"{name}.f32")

    def score(self, model: Model, batch: Batch) -> Tensor:
        with torch.no_grad():
            general, voice = (scorer.run(network, batch) for network, scorer in self.networks)
        is_voice = batch.conditions[:, :, Source.VOICE, None] > 0
        pairs = zip(vars(voice).values(), vars(general).values(), strict=True)
        return loss.terms(model(batch, Estimate(*(torch.where(is_voice, *pair) for pair in pairs))), batch)


@dataclass
class Task:
    name: str
    # Where the refiner finds the networks.
    networks: Path

    @property
    def distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.name]

    @property
    def term_names(self) -> tuple[str, ...]:
        return classifier.NAMES if self.name == "classifier" else loss.NAMES

    @property
    def term_weights(self) -> Tensor:
        return classifier.WEIGHTS if self.name == "classifier" else loss.WEIGHTS

    def new_model(self) -> Model:
        if self.name == "classifier":
            return Classifier()
        return Refiner() if self.name == "refiner" else Network()

    def new_scorer(self) -> RecurrentScorer | RefinerScorer:
        return RefinerScorer(self.networks) if self.name == "refiner" else RecurrentScorer()
