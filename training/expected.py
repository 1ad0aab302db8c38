"""Writes what PyTorch makes of a synthetic signal with the shipped weights. A Rust test holds inference to it."""

import numpy as np
import torch
from torch import Tensor

from hushtrain import weights
from hushtrain.analysis import PHASE_BINS, analyse, compare_channels
from hushtrain.batches import STEREO_LANES, stack
from hushtrain.framing import FINE, LIVE, STUDIO, Framing
from hushtrain.mix import cell_powers
from hushtrain.model import Network, State
from hushtrain.recordings import RATE, Samples
from hushtrain.refiner import LOOK_AHEAD, Refiner
from hushtrain.scenes import SPEECH, Scene, Source, conditions_for

LENGTH = 60_000
STEPS = 56


def signal(channel: int) -> Samples:
    """Hiss, and a harmonic tone that comes and goes. The test in src/expander/tracked/tracker.rs makes the same."""
    n = np.arange(LENGTH)
    hashed = (n + channel * LENGTH).astype(np.uint32) * np.uint32(2_654_435_761)
    hiss = ((hashed ^ hashed >> 15) * np.uint32(2_246_822_519)) / 2**32 - 0.5
    tone = sum(np.sin(2 * np.pi * 190 * k * n / RATE) / k for k in range(1, 9))
    samples: Samples = (0.01 * hiss + (n % 20_000 >= 9000) * 0.004 * tone / (1 + channel)).astype(np.float32)
    return samples


def scene_for(framing: Framing, channels: int, source: Source) -> Scene:
    """The head runs on the last frame of each step."""
    stride = framing.stride
    delays = np.full(STEPS, stride - 1)
    powers, inputs = [], []
    for channel in range(channels):
        bins = np.ascontiguousarray(framing.analyse(signal(channel), STEPS * stride)).view(np.float32)
        powers.append(cell_powers(bins, np.zeros_like(bins), framing.ranges))
        inputs.append(analyse(bins[::stride, : 2 * PHASE_BINS].copy(), powers[-1][0], framing, delays))
    compare_channels(inputs[0], inputs[-1])
    return Scene(
        body_features=inputs[0].body_features,
        other_features=inputs[-1].body_features,
        head_features=inputs[0].head_features,
        staleness=(delays / stride).astype(np.float32),
        conditions=conditions_for(source, framing, STEPS),
        floor_log2=inputs[0].floor_log2,
        powers=powers[0][:, stride - 1 :: stride].swapaxes(0, 1),
        kind=SPEECH,
    )


@torch.no_grad()
def last_estimate(framing: Framing, channels: int, source: Source) -> list[Tensor]:
    network, refiner = Network(), Refiner()
    weights.read(network, weights.SHIPPED / ("voice.f32" if source == Source.VOICE else "general.f32"))
    weights.read(refiner, weights.SHIPPED / "refiner.f32")
    batch = stack([scene_for(framing, channels, source)] * STEREO_LANES, [slice(None)] * STEREO_LANES, [])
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
