"""Trains the de-clicker's classifier, and writes src/repair/declicker/classifier.f32.

An example is a clean and a damaged version of one sound. The Rust de-clicker finds the candidates for clicks in each
example and computes their features. It uses its current classifier for this, and that classifier's early decisions
have a small effect on the candidates that follow. So after changing the features, run this script twice.
"""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from declick_examples import random_example

ROOT = Path(__file__).resolve().parent.parent
WEIGHTS = ROOT / "src/repair/declicker/classifier.f32"
EXPORT_TEST = "declicker::candidate_export::export_candidates"
EXPORT = ["cargo", "test", "--lib", "--no-default-features", EXPORT_TEST, "--", "--ignored"]
Table = NDArray[np.float32]

# These must match features.rs, candidate_export.rs and classifier.rs in src/repair/declicker.
FEATURES = 40
OUTCOMES = 6
UNITS = (48, 24)
# The indices of two features: the peak prediction error relative to its standard deviation, and the peak of the removed
# signal relative to the programme level.
PEAK_ERROR_COLUMN = 0
CHANGE_OVER_PROGRAMME_COLUMN = 6

# One example in this many is held out from training.
HELD_OUT_EVERY = 10
# In an example with more candidates than this, each candidate gets less weight, so that dense crackle does not dominate
# the training.
TYPICAL_CANDIDATES = 300
# In an undamaged example, a false repair that is as large as the sound itself costs as much as this many missed clicks.
HARM_COST = 50
# The noise that is added to the features, in standard deviations of each feature. On held-out examples, this value
# gives 40 % less loss than 0.05.
FEATURE_NOISE = 0.25
STEPS = 20_000
BATCH = 512


def write_examples(recordings: Path, count: int, seed: int, path: Path) -> None:
    rng = np.random.default_rng(seed)
    files = {
        kind: [sorted(folder.glob("*.opus")) for folder in sorted(recordings.glob(f"{kind}/*"))]
        for kind in ("speech", "music")
    }
    with path.open("wb") as file:
        for _ in range(count):
            example = random_example(rng, files)
            header = [example.rate, int(example.rate * example.latency_s), len(example.clean)]
            np.concatenate([header, example.clean, example.damaged]).astype("<f4").tofile(file)


def labels_and_costs(candidates: Table) -> tuple[Table, Table]:
    """For each candidate, returns whether repairing it helps, and the cost of a wrong decision."""
    example_indices = candidates[:, 0].astype(int)
    features = candidates[:, 1 : 1 + FEATURES]
    damage, _, damage_slope, error_slope, change, nearby = candidates[:, 1 + FEATURES :].T
    helps = error_slope < 0.5 * damage_slope
    is_undamaged = np.bincount(example_indices, damage)[example_indices] == 0
    loudness = np.minimum(2.0 ** features[:, CHANGE_OVER_PROGRAMME_COLUMN], 4)
    miss_cost = 0.5 * np.maximum(features[:, PEAK_ERROR_COLUMN] - 1, 1) + 2 * loudness
    relative_change = np.minimum(change / (nearby + 1e-12), 1)
    false_alarm_cost = 0.5 + 2 * loudness + is_undamaged * HARM_COST * relative_change**3
    is_partly_damage = damage_slope > 0.2 * error_slope
    costs = np.where(helps, miss_cost, np.where(is_partly_damage, 0.1, false_alarm_cost))
    costs = costs / np.sqrt(np.maximum(np.bincount(example_indices)[example_indices] / TYPICAL_CANDIDATES, 1))
    return helps.astype(np.float32), (costs / costs.mean()).astype(np.float32)


def train(candidates: Table) -> Table:
    """Trains the classifier, and returns its weights in the order in which classifier.rs reads them."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    labels, costs = map(torch.from_numpy, labels_and_costs(candidates))
    features = torch.from_numpy(candidates[:, 1 : 1 + FEATURES].copy())
    mean, deviation = features.mean(0), features.std(0)
    features = (features - mean) / deviation
    is_held_out = torch.from_numpy(candidates[:, 0] % HELD_OUT_EVERY == 0)
    layers = [nn.Linear(inputs, units) for inputs, units in zip((FEATURES, *UNITS), (*UNITS, 1))]
    network = nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2], nn.Flatten(0))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=STEPS)
    # Candidates are drawn in proportion to their cost. The noise keeps the network from memorising the examples.
    for batch in torch.multinomial(costs * ~is_held_out, STEPS * BATCH, replacement=True).split(BATCH):
        log_odds = network(features[batch] + FEATURE_NOISE * torch.randn(BATCH, FEATURES))
        optimiser.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(log_odds, labels[batch]).backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        is_wrong = (network(features) > 0) != labels.bool()
        for name, part in [("trained on", ~is_held_out), ("held out", is_held_out)]:
            for kind, is_kind in [("clicks", labels == 1), ("other candidates", labels == 0)]:
                share = costs[part & is_kind & is_wrong].sum() / costs[part & is_kind].sum()
                print(f"{name}: {share:.1%} of the {kind} are misjudged, by cost")
        # Fold the normalisation of the features into the first layer.
        layers[0].weight /= deviation
        layers[0].bias -= layers[0].weight @ mean
        return torch.cat([torch.cat([layer.bias[:, None], layer.weight], 1).flatten() for layer in layers]).numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, help="the folder that docs/network.md describes")
    parser.add_argument("--examples", type=int, default=1400, help="the number of examples to make")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_examples(args.recordings, args.examples, args.seed, Path(folder, "examples.f32"))
        subprocess.run(EXPORT, cwd=ROOT, env=os.environ | {"DECLICK_FOLDER": folder}, check=True)
        candidates = np.fromfile(Path(folder, "candidates.f32"), "<f4").reshape(-1, 1 + FEATURES + OUTCOMES)
    train(candidates).astype("<f4").tofile(WEIGHTS)


if __name__ == "__main__":
    main()
