"""Trains the network on a folder of recordings, and writes the weights that do best on those set aside."""

import argparse
import copy
import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from hushtrain import loss, recordings
from hushtrain.batches import Batch, Lanes
from hushtrain.export import export
from hushtrain.model import Network, State
from hushtrain.muon import Muon
from hushtrain.scenes import Stock

LANES = 12
PEAK_RATE = 4e-3
WEIGHT_DECAY = 0.04
WARM_UP_STEPS = 100
# The rate falls to nothing over this last share of the steps.
COOL_DOWN = 0.6
MAX_GRADIENT_NORM = 5.0
AVERAGED_STEPS = 200
CHECKPOINT_STEPS = 1000
VALIDATION_BATCHES = 40
ROOT = Path(__file__).resolve().parent.parent


def score(network: Network, batch: Batch, state: State) -> tuple[Tensor, State]:
    for lane in batch.starting_lanes:
        state.clear(lane)
    logits, noise, state = network(batch.body_features, batch.conditions, batch.head_features, batch.staleness, state)
    return loss.terms(logits, noise + batch.log_floor, batch.powers, batch.is_speech).mean(1), state


@torch.no_grad()
def validate(network: Network, batches: list[Batch]) -> Tensor:
    state, total = State.zeros(LANES), torch.zeros(len(loss.NAMES))
    for batch in batches:
        terms, state = score(network, batch, state)
        total += terms
    return total / len(batches)


def optimisers_for(network: Network) -> list[torch.optim.Optimizer]:
    tables = ("place", "condition", "mixes", "units", "stale")
    matrices = {name: p for name, p in network.named_parameters() if name not in tables and "bias" not in name}
    others = [p for name, p in network.named_parameters() if name not in matrices]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=WEIGHT_DECAY / 2, fused=True)
    return [Muon(list(matrices.values()), WEIGHT_DECAY), adam]


def validation_batches(folder: Path, cache: Path) -> list[Batch]:
    lanes = Lanes(Stock(recordings.load(folder, cache, held_out=True), np.random.default_rng(0)), LANES)
    return [lanes.next_batch() for _ in range(VALIDATION_BATCHES)]


def train(folder: Path, work: Path, steps: int, seed: int) -> None:
    torch.manual_seed(seed)
    network = Network()
    averaged = copy.deepcopy(network)
    optimisers = optimisers_for(network)
    parts: list[Network | torch.optim.Optimizer] = [network, averaged, *optimisers]
    checkpoint = work / "checkpoint.pt"
    done, best = 0, np.inf
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, saved in zip(parts, states, strict=True):
            part.load_state_dict(saved)
    held_out = validation_batches(folder, work / "decoded")
    if done:
        best = float(validate(averaged, held_out) @ loss.WEIGHTS)
    stock = Stock(recordings.load(folder, work / "decoded", held_out=False), np.random.default_rng([seed, done]))
    lanes, state, began = Lanes(stock, LANES), State.zeros(LANES), time.monotonic()
    for step in range(done + 1, steps + 1):
        terms, state = score(network, lanes.next_batch(), state)
        network.zero_grad()
        (terms @ loss.WEIGHTS).backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), MAX_GRADIENT_NORM).isfinite():
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = PEAK_RATE * min(
                    step / WARM_UP_STEPS, 1, (1 - step / steps) / COOL_DOWN
                )
                optimiser.step()
        else:
            print(f"step {step}: the gradient is not finite, and is passed over", flush=True)
            state = State.zeros(LANES)
        with torch.no_grad():
            for mean, weights in zip(averaged.parameters(), network.parameters(), strict=True):
                mean.lerp_(weights, max(1 / AVERAGED_STEPS, min(5 / step, 1)))
        if step % CHECKPOINT_STEPS == 0 or step == steps:
            torch.save((step, [part.state_dict() for part in parts]), checkpoint.with_suffix(".partial"))
            checkpoint.with_suffix(".partial").replace(checkpoint)
            terms = validate(averaged, held_out)
            total = float(terms @ loss.WEIGHTS)
            named = ", ".join(f"{name} {term:.4f}" for name, term in zip(loss.NAMES, terms, strict=True))
            print(f"step {step}, {time.monotonic() - began:.0f} s: {total:.3f} ({named})", flush=True)
            if total < best:
                best = total
                export(averaged, work)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, help="a folder with speech/, noise/ and music/")
    parser.add_argument("--work", type=Path, default=ROOT / "target/training", help="for the checkpoint and results")
    parser.add_argument("--steps", type=int, default=21_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    arguments.work.mkdir(parents=True, exist_ok=True)
    train(arguments.recordings, arguments.work, arguments.steps, arguments.seed)


if __name__ == "__main__":
    main()
