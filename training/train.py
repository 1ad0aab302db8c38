"""Trains one set of weights on a folder of recordings, and writes those that do best on the validation set."""

import argparse
import copy
import ctypes
import platform
import resource
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from hushtrain import recordings, soundfont, weights
from hushtrain.batches import REPEATS, Batch, Lanes
from hushtrain.muon import Muon
from hushtrain.native import ROOT
from hushtrain.pool import Pool
from hushtrain.recordings import Recordings
from hushtrain.tasks import DISTRIBUTIONS, Task
from hushtrain.weights import Model

WEIGHT_DECAY = 0.04
WARM_UP_STEPS = 100
# The learning rate falls to zero over this last share of the steps.
COOL_DOWN = 0.6
MAX_GRADIENT_NORM = 5.0
# The result is an exponential average of the weights over this many steps, or over a fifth of the steps so far.
AVERAGED_STEPS = 1500
CHECKPOINT_STEPS = 2500
# This is 46 minutes of sound, in about 500 examples.
VALIDATION_BATCHES = 160
# These parameters are lookup tables or scale single channels. Muon's orthogonal updates do not suit them, so Adam
# trains them.
TABLES = (
    "position_embedding",
    "condition_weights",
    "difference_weights",
    "source",
    "mixes",
    "group_scales",
    "memory_weights",
    "head_weights",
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
    done: int
    rate: float
    seed: int


def load_recordings(options: Options, held_out: bool) -> Recordings:
    rendered = soundfont.load(options.soundfont, options.work / "rendered", held_out)
    return recordings.load(options.recordings, options.work / "decoded", rendered, held_out)


def save(value: object, path: Path) -> None:
    partial = path.with_name(f"{path.name}.partial")
    torch.save(value, partial)
    partial.replace(path)


def validation_batches(options: Options, task: Task) -> list[Batch]:
    """The batches are several gigabytes in all, so they are kept in a file that is mapped into memory."""
    path = options.work / f"{task.name}.validation"
    if not path.exists():
        pool = Pool(load_recordings(options, held_out=True), np.random.default_rng(0), always_refreshes=True)
        lanes = Lanes(pool, task.distribution)
        save([lanes.next_batch() for _ in range(VALIDATION_BATCHES)], path)
    return torch.load(path, mmap=True, weights_only=False)


@torch.no_grad()
def validate(model: Model, task: Task, batches: list[Batch], label: str) -> float:
    """Prints the mean loss, its terms, and its mean for each kind of wanted sound."""
    scorer = task.new_scorer()
    terms = torch.cat([scorer.score(model, batch) for batch in batches], 1)
    totals, kinds = task.term_weights @ terms, np.concatenate([batch.kinds for batch in batches])
    by_term = [f"{name} {term.mean():.4f}" for name, term in zip(task.term_names, terms, strict=True)]
    by_kind = [f"{kind} {totals[kinds == kind].mean():.2f}" for kind in np.unique(kinds)]
    print(f"{label}: {totals.mean():.3f} ({', '.join(by_term)}; {', '.join(by_kind)})", flush=True)
    return float(totals.mean())


def optimisers_for(model: Model) -> list[torch.optim.Optimizer]:
    matrices = {name: p for name, p in model.named_parameters() if not name.endswith((*TABLES, "bias"))}
    others = [p for name, p in model.named_parameters() if name not in matrices]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=WEIGHT_DECAY / 2, fused=True)
    return [Muon(list(matrices.values()), WEIGHT_DECAY), adam]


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
    done = options.done
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, saved in zip(parts, states, strict=True):
            part.load_state_dict(saved)
    held_out = validation_batches(options, task)
    best = validate(averaged, task, held_out, f"step {done}")

    rng = np.random.default_rng([options.seed, done])
    lanes = Lanes(Pool(load_recordings(options, held_out=False), rng), task.distribution)
    scorers, began = [task.new_scorer() for _ in range(REPEATS)], time.process_time()
    for step, (repeat, batch) in zip(range(done + 1, options.steps + 1), lanes.repeated_batches(), strict=False):
        model.zero_grad()
        (scorers[repeat].score(model, batch).mean(1) @ task.term_weights).backward()
        if torch.nn.utils.clip_grad_norm_(model.parameters(), MAX_GRADIENT_NORM).isfinite():
            schedule = min((step - options.done) / WARM_UP_STEPS, 1, (1 - step / options.steps) / COOL_DOWN)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = options.rate * schedule
                optimiser.step()
        else:
            print(f"step {step} is skipped, because its gradient is not finite", flush=True)
            scorers[repeat] = task.new_scorer()
        with torch.no_grad():
            for mean, latest in zip(averaged.parameters(), model.parameters(), strict=True):
                mean.lerp_(latest, max(1 / AVERAGED_STEPS, min(5 / (step - options.done), 1)))
        if step % CHECKPOINT_STEPS == 0 or step == options.steps:
            save((step, [part.state_dict() for part in parts]), checkpoint)
            total = validate(averaged, task, held_out, f"step {step}, {time.process_time() - began:.0f} s")
            if total < best:
                best = total
                weights.write(averaged, result)


def keep_freed_memory() -> None:
    """Every step frees and allocates the same large arrays. Returning them to the system would cost a fifth of the time."""
    trim_threshold, mmap_max = -1, -4
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(trim_threshold, 2**31 - 1)
        ctypes.CDLL(None).mallopt(mmap_max, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("recordings", type=Path, help="a folder with speech/, noise/, music/ and rooms/")
    parser.add_argument("task", choices=DISTRIBUTIONS, help="which weights to train")
    parser.add_argument("--start", type=Path, help="weights to start from, in place of random ones")
    parser.add_argument("--work", type=Path, default=ROOT / "target/training", help="for caches and results")
    parser.add_argument("--soundfont", type=Path, default="/usr/share/sounds/sf2/FluidR3_GM.sf2", help="FluidR3")
    parser.add_argument("--networks", type=Path, default=weights.SHIPPED, help="the networks that the refiner follows")
    parser.add_argument("--steps", type=int, default=20_000, help="the length of the run")
    parser.add_argument("--done", type=int, default=0, help="the steps of this run that the --start weights have had")
    parser.add_argument("--rate", type=float, default=1.2e-3, help="the peak learning rate")
    parser.add_argument("--seed", type=int, default=1, help="use a new one for each run that continues another")
    options = Options(**vars(parser.parse_args()))
    keep_freed_memory()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    # Each of several thousand cached recordings keeps a file open.
    _, max_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(max_files, 65_536), max_files))
    options.work.mkdir(parents=True, exist_ok=True)
    train(options)


if __name__ == "__main__":
    main()
