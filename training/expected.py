"""Writes PyTorch's output for a synthetic signal with the shipped weights. A Rust test compares the engine with it."""

import numpy as np
import torch
from torch import Tensor

from hushtrain import weights
from hushtrain.batches import STEREO_LANES, stack
from hushtrain.examples import SPEECH, Example, Source, example_from_spectrograms
from hushtrain.framing import FINE, LIVE, STUDIO, Framing
from hushtrain.model import Network, State
from hushtrain.recordings import RATE, Samples
from hushtrain.refiner import LOOK_AHEAD, Refiner

LENGTH = 60_000
STEPS = 56


def signal(channel: int) -> Samples:
    """Hiss, and a harmonic tone that comes and goes. The test in src/noise_network/tracker.rs makes the same."""
    n = np.arange(LENGTH)
    hashed = (n + channel * LENGTH).astype(np.uint32) * np.uint32(2_654_435_761)
    hiss = ((hashed ^ hashed >> 15) * np.uint32(2_246_822_519)) / 2**32 - 0.5
    tone = sum(np.sin(2 * np.pi * 190 * k * n / RATE) / k for k in range(1, 9))
    samples: Samples = (0.01 * hiss + (n % 20_000 >= 9000) * 0.004 * tone / (1 + channel)).astype(np.float32)
    return samples


def example_for(framing: Framing, channels: int, source: Source) -> Example:
    """The head runs on the last frame of each step."""
    spectrograms = np.stack([framing.analyse(signal(channel), STEPS * framing.stride) for channel in range(channels)])
    bins = spectrograms.view(np.float32)
    return example_from_spectrograms(
        bins, np.zeros_like(bins), framing, np.full(STEPS, framing.stride - 1), source, SPEECH
    )


@torch.no_grad()
def last_estimate(framing: Framing, channels: int, source: Source) -> list[Tensor]:
    network, refiner = Network(), Refiner()
    weights.read(network, weights.SHIPPED / ("voice.f32" if source == Source.VOICE else "general.f32"))
    weights.read(refiner, weights.SHIPPED / "refiner.f32")
    batch = stack([example_for(framing, channels, source)] * STEREO_LANES, [slice(None)] * STEREO_LANES, [])
    logits, noise_log2, _ = network(batch, State.zeros(STEREO_LANES))
    if framing is FINE:
        return [refiner(batch, logits, noise_log2)[-1 - LOOK_AHEAD, 0], noise_log2[-1 - LOOK_AHEAD, 0]]
    return [logits[-1, 0], noise_log2[-1, 0]]


def main() -> None:
    cases = [(STUDIO, 2, Source.AUTO), (LIVE, 1, Source.VOICE), (FINE, 1, Source.MUSIC)]
    values = torch.cat([part for case in cases for part in last_estimate(*case)])
    (weights.SHIPPED / "expected.f32").write_bytes(values.numpy().astype("<f4").tobytes())


if __name__ == "__main__":
    main()
