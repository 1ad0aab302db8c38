"""Trains one set of weights on a folder of recordings, and writes those that do best on the validation set."""

import argparse
import copy
import resource
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from hushtrain import loss, recordings, soundfont, weights
from hushtrain.batches import LANES, Batch, Lanes
from hushtrain.muon import Muon
from hushtrain.pool import WANTED, Pool
from hushtrain.recordings import Recordings
from hushtrain.tasks import DISTRIBUTIONS, Task
from hushtrain.weights import Model

ROOT = Path(__file__).resolve().parent.parent
WEIGHT_DECAY = 0.04
WARM_UP_STEPS = 100
# The learning rate falls to zero over this last share of the steps.
COOL_DOWN = 0.6
MAX_GRADIENT_NORM = 5.0
AVERAGED_STEPS = 200
CHECKPOINT_STEPS = 3000
# This is 70 minutes of sound, in about 800 examples.
VALIDATION_BATCHES = 240
# A change of Source clears the recurrent state in the middle of an example. One lane does so in this share of the batches.
RESTART_CHANCE = 0.1
# These parameters are lookup tables or scale single channels. Muon's orthogonal updates do not suit them, so Adam
# trains them.
TABLES = (
    "position_embedding",
    "condition_weights",
    "difference_weights",
    "source",
    "mixes",
    "head_weights",
    "staleness_weights",
    "output",
)


@dataclass
class Options:
    recordings: Path
    task: str
    start: Path | None
    work: Path
    soundfont: Path
    networks: Path
    steps: int
    rate: float
    seed: int


def load_recordings(options: Options, held_out: bool) -> Recordings:
    rendered = soundfont.load(options.soundfont, options.work / "rendered", held_out)
    return recordings.load(options.recordings, options.work / "decoded", rendered, held_out)


def validation_batches(options: Options, task: Task) -> list[Batch]:
    """The batches are several gigabytes in all, so they are written to files and mapped into memory."""
    pool = Pool(load_recordings(options, held_out=True), np.random.default_rng(0), always_refreshes=True)
    lanes = Lanes(pool, task.distribution)
    folder = options.work / f"{task.name}.validation"
    folder.mkdir(exist_ok=True)
    batches = []
    for index in range(VALIDATION_BATCHES):
        path = folder / f"{index}.pt"
        torch.save(lanes.next_batch(), path)
        batches.append(torch.load(path, mmap=True, weights_only=False))
    return batches


@torch.no_grad()
def validate(model: Model, task: Task, batches: list[Batch], label: str) -> float:
    """Prints the mean loss, its terms, and its mean for each kind of wanted sound."""
    scorer = task.new_scorer()
    terms = torch.cat([scorer.score(model, batch) for batch in batches], 1)
    totals, kinds = loss.WEIGHTS @ terms, torch.cat([batch.kinds for batch in batches])
    by_term = [f"{name} {term.mean():.4f}" for name, term in zip(loss.NAMES, terms, strict=True)]
    by_kind = [f"{WANTED[kind].__name__} {totals[kinds == kind].mean():.2f}" for kind in kinds.unique()]
    print(f"{label}: {totals.mean():.3f} ({', '.join(by_term)}; {', '.join(by_kind)})", flush=True)
    return float(totals.mean())


def optimisers_for(model: Model) -> list[torch.optim.Optimizer]:
    matrices = {name: p for name, p in model.named_parameters() if name not in TABLES and "bias" not in name}
    others = [p for name, p in model.named_parameters() if name not in matrices]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=WEIGHT_DECAY / 2, fused=True)
    return [Muon(list(matrices.values()), WEIGHT_DECAY), adam]


@torch.no_grad()
def halfway_between(task: Task, start: Path, end: Model) -> Model:
    """The mean of two sets of weights. When a run continues an earlier one, this can be better than either set."""
    model = task.new_model()
    weights.read(model, start)
    for mean, last in zip(model.parameters(), end.parameters(), strict=True):
        mean.lerp_(last, 0.5)
    return model


def train(options: Options) -> None:
    torch.manual_seed(options.seed)
    task = Task(options.task, options.networks)
    model = task.new_model()
    if options.start:
        weights.read(model, options.start)
    averaged = copy.deepcopy(model)
    optimisers = optimisers_for(model)
    parts: list[Model | torch.optim.Optimizer] = [model, averaged, *optimisers]
    checkpoint = options.work / f"{task.name}.pt"
    result = options.work / f"{task.name}.f32"
    done = 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, saved in zip(parts, states, strict=True):
            part.load_state_dict(saved)
    held_out = validation_batches(options, task)
    best = validate(averaged, task, held_out, f"step {done}")

    rng = np.random.default_rng([options.seed, done])
    lanes = Lanes(Pool(load_recordings(options, held_out=False), rng), task.distribution)
    scorer, began = task.new_scorer(), time.process_time()
    for step in range(done + 1, options.steps + 1):
        batch = lanes.next_batch()
        if rng.random() < RESTART_CHANCE:
            batch.starting_lanes.append(int(rng.integers(LANES)))
        model.zero_grad()
        (scorer.score(model, batch).mean(1) @ loss.WEIGHTS).backward()
        if torch.nn.utils.clip_grad_norm_(model.parameters(), MAX_GRADIENT_NORM).isfinite():
            schedule = min(step / WARM_UP_STEPS, 1, (1 - step / options.steps) / COOL_DOWN)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = options.rate * schedule
                optimiser.step()
        else:
            print(f"step {step} is skipped, because its gradient is not finite", flush=True)
            scorer = task.new_scorer()
        with torch.no_grad():
            for mean, latest in zip(averaged.parameters(), model.parameters(), strict=True):
                mean.lerp_(latest, max(1 / AVERAGED_STEPS, min(5 / step, 1)))
        if step % CHECKPOINT_STEPS == 0 or step == options.steps:
            torch.save((step, [part.state_dict() for part in parts]), checkpoint.with_suffix(".partial"))
            checkpoint.with_suffix(".partial").replace(checkpoint)
            total = validate(averaged, task, held_out, f"step {step}, {time.process_time() - began:.0f} s")
            if total < best:
                best = total
                weights.write(averaged, result)
    if options.start:
        halfway = halfway_between(task, options.start, averaged)
        if validate(halfway, task, held_out, "halfway between the start and the end") < best:
            weights.write(halfway, result)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("recordings", type=Path, help="a folder with speech/, noise/ and music/")
    parser.add_argument("task", choices=DISTRIBUTIONS, help="which weights to train")
    parser.add_argument("--start", type=Path, help="weights to start from, in place of random ones")
    parser.add_argument("--work", type=Path, default=ROOT / "target/training", help="for caches and results")
    parser.add_argument("--soundfont", type=Path, default="/usr/share/sounds/sf2/FluidR3_GM.sf2", help="FluidR3")
    parser.add_argument("--networks", type=Path, default=weights.SHIPPED, help="the networks that the refiner follows")
    parser.add_argument("--steps", type=int, default=20_000, help="the length of the run")
    parser.add_argument("--rate", type=float, default=2.5e-3, help="the peak learning rate")
    parser.add_argument("--seed", type=int, default=1, help="use a new one for each run that continues another")
    options = Options(**vars(parser.parse_args()))
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    # Each of several thousand cached recordings keeps a file open.
    _, max_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(max_files, 65_536), max_files))
    options.work.mkdir(parents=True, exist_ok=True)
    train(options)


if __name__ == "__main__":
    main()
