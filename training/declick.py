"""Trains the de-clicker's classifier, and writes src/repair/declicker/classifier.f32.

The product itself finds the candidates and computes their features, with the classifier that it has. Its early
decisions change a little what it finds next, so after a change of features, run this twice.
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

from declick_scenes import scene

ROOT = Path(__file__).resolve().parent.parent
WEIGHTS = ROOT / "src/repair/declicker/classifier.f32"
EXPORT = ["cargo", "test", "--lib", "--no-default-features", "declicker::training::export_examples", "--", "--ignored"]
Table = NDArray[np.float32]

# These match features.rs, training.rs and classifier.rs.
FEATURES = 40
OUTCOMES = 6
UNITS = (48, 24)
STRENGTH = 0
CHANGE_OVER_PROGRAMME = 6

# One scene in this many is set aside.
HELD_OUT_EVERY = 10
# In a scene with more candidates than this, each counts for less, so that dense crackle does not outvote the rest.
TYPICAL_CANDIDATES = 300
# In undamaged sound, a change as large as the sound itself costs this many missed ticks.
HARM_COST = 50
# In standard deviations of each feature. On scenes set aside, this has 40 % less loss than 0.05 has.
FEATURE_NOISE = 0.25
STEPS = 20_000
BATCH = 512


def write_scenes(recordings: Path, count: int, seed: int, path: Path) -> None:
    rng = np.random.default_rng(seed)
    files = {
        kind: [sorted(folder.glob("*.opus")) for folder in sorted(recordings.glob(f"{kind}/*"))]
        for kind in ("speech", "music")
    }
    with path.open("wb") as file:
        for _ in range(count):
            one = scene(rng, files)
            header = [one.rate, int(one.rate * one.latency_s), len(one.clean)]
            np.concatenate([header, one.clean, one.damaged]).astype("<f4").tofile(file)


def labelled(examples: Table) -> tuple[Table, Table]:
    """Whether each repair helps, and what a wrong decision costs."""
    scenes = examples[:, 0].astype(int)
    features = examples[:, 1 : 1 + FEATURES]
    damage, _, damage_slope, error_slope, change, nearby = examples[:, 1 + FEATURES :].T
    helps = error_slope < 0.5 * damage_slope
    is_undamaged = np.bincount(scenes, damage)[scenes] == 0
    loudness = np.minimum(2.0 ** features[:, CHANGE_OVER_PROGRAMME], 4)
    missed = 0.5 * np.maximum(features[:, STRENGTH] - 1, 1) + 2 * loudness
    harm = 0.5 + 2 * loudness + is_undamaged * HARM_COST * np.minimum(change / (nearby + 1e-12), 1) ** 3
    is_partly_damage = damage_slope > 0.2 * error_slope
    costs = np.where(helps, missed, np.where(is_partly_damage, 0.1, harm))
    costs = costs / np.sqrt(np.maximum(np.bincount(scenes)[scenes] / TYPICAL_CANDIDATES, 1))
    return helps.astype(np.float32), (costs / costs.mean()).astype(np.float32)


def train(examples: Table) -> Table:
    """The weights, in the order that classifier.rs reads them."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    labels, costs = map(torch.from_numpy, labelled(examples))
    features = torch.from_numpy(examples[:, 1 : 1 + FEATURES].copy())
    mean, deviation = features.mean(0), features.std(0)
    features = (features - mean) / deviation
    is_held_out = torch.from_numpy(examples[:, 0] % HELD_OUT_EVERY == 0)
    layers = [nn.Linear(inputs, units) for inputs, units in zip((FEATURES, *UNITS), (*UNITS, 1))]
    network = nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2], nn.Flatten(0))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=STEPS)
    # Examples are drawn in proportion to their cost. The noise keeps the network from learning scenes by heart.
    for batch in torch.multinomial(costs * ~is_held_out, STEPS * BATCH, replacement=True).split(BATCH):
        odds = network(features[batch] + FEATURE_NOISE * torch.randn(BATCH, FEATURES))
        optimiser.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(odds, labels[batch]).backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        is_wrong = (network(features) > 0) != labels.bool()
        for name, part in [("trained on", ~is_held_out), ("set aside", is_held_out)]:
            for kind, is_kind in [("clicks", labels == 1), ("other candidates", labels == 0)]:
                share = costs[part & is_kind & is_wrong].sum() / costs[part & is_kind].sum()
                print(f"{name}: {share:.1%} of the {kind} are misjudged, by cost")
        layers[0].weight /= deviation
        layers[0].bias -= layers[0].weight @ mean
        return torch.cat([torch.cat([layer.bias[:, None], layer.weight], 1).flatten() for layer in layers]).numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, help="the folder that docs/network.md describes")
    parser.add_argument("--scenes", type=int, default=1400)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_scenes(args.recordings, args.scenes, args.seed, Path(folder, "scenes.f32"))
        subprocess.run(EXPORT, cwd=ROOT, env=os.environ | {"DECLICK_FOLDER": folder}, check=True)
        examples = np.fromfile(Path(folder, "examples.f32"), "<f4").reshape(-1, 1 + FEATURES + OUTCOMES)
    train(examples).astype("<f4").tofile(WEIGHTS)


if __name__ == "__main__":
    main()
