"""Writes PyTorch's output for a synthetic signal with the shipped weights. A Rust test compares the engine with it."""

from typing import Any
from unittest.mock import patch

import numpy as np
import torch

from hushtrain import layers, reference, weights
from hushtrain.batches import Batch, stack
from hushtrain.classifier import Classifier
from hushtrain.examples import from_spectrograms
from hushtrain.framing import FINE, LIVE, STUDIO, Framing, Source
from hushtrain.model import Network
from hushtrain.native import EMPTY
from hushtrain.recordings import RATE, Samples
from hushtrain.refiner import LOOK_AHEAD, Refiner
from hushtrain.scenes import Scene

LENGTH = 60_000
STEPS = 56
# The layers need at least this many lanes.
LANES = 4


def signal(channel: int) -> Samples:
    """Hiss, and a harmonic tone that comes and goes. The test in src/noise_network/tracker makes the same."""
    n = np.arange(LENGTH)
    hashed = (n + channel * LENGTH).astype(np.uint32) * np.uint32(2_654_435_761)
    hiss = ((hashed ^ hashed >> 15) * np.uint32(2_246_822_519)) / 2**32 - 0.5
    tone = sum(np.sin(2 * np.pi * 190 * k * n / RATE) / k for k in range(1, 9))
    samples: Samples = (0.01 * hiss + (n % 20_000 >= 9000) * 0.004 * tone / (1 + channel)).astype(np.float32)
    return samples


def batch_for(framing: Framing, channels: int, source: Source) -> Batch:
    """The head runs on the last frame of each step."""
    bins = np.stack([framing.analyse(signal(channel), STEPS * framing.stride) for channel in range(channels)])
    delays = np.full(STEPS, framing.stride - 1)
    example = from_spectrograms((bins, np.zeros_like(bins), EMPTY), framing, delays, source, Scene("test"))
    return stack([example] * LANES, [slice(None)] * LANES, [])


def run(model: Network | Classifier, name: str, batch: Batch) -> Any:
    weights.read(model, weights.SHIPPED / f"{name}.f32")
    return model(batch, model.initial_state(LANES))[0]


@torch.no_grad()
@patch.object(layers.Linear, "apply", reference.linear)
@patch.object(layers.Recurrence, "apply", reference.recurrence)
def main() -> None:
    auto, music = batch_for(STUDIO, 2, Source.AUTO), batch_for(FINE, 1, Source.MUSIC)
    studio = run(Network(), "general", batch_for(STUDIO, 2, Source.MUSIC))
    live = run(Network(), "voice", batch_for(LIVE, 1, Source.VOICE))
    refiner = Refiner()
    weights.read(refiner, weights.SHIPPED / "refiner.f32")
    fine = refiner(music, run(Network(), "general", music))
    values = [run(Classifier(), "classifier", auto)[-1, :1], live.room_logits[-1, 0]]
    for estimate, step in ((studio, -1), (live, -1), (fine, -1 - LOOK_AHEAD)):
        values += [estimate.logits[step, 0], estimate.noise_log2[step, 0]]
    (weights.SHIPPED / "expected.f32").write_bytes(torch.cat(values).numpy().astype("<f4").tobytes())


if __name__ == "__main__":
    main()
