"""Writes the weights as the engine reads them, and what the engine must make of a test signal."""

import zlib
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from .features import FEATURES, NAMES, YOUTH_S, Floats, describe
from .framing import CELLS, GROUPS, STUDIO
from .gru import Gru
from .model import Network, State
from .scenes import CONDITIONS, Source

CHECKED_FRAMES = 120


def gru_parts(gru: Gru) -> list[Tensor]:
    """The three gates side by side."""
    return [gru.drive.transpose(0, 1), gru.feedback.transpose(0, 1), gru.bias]


def parts(network: Network) -> list[Tensor]:
    """In the order of the engine's `Weights`."""
    groups = torch.arange(GROUPS)
    to_and_from = network.mixes[:, (groups - groups[:, None]) % GROUPS, groups[:, None]]
    return [
        *(network.embed, network.place, network.condition, to_and_from),
        *gru_parts(network.first),
        network.squeeze,
        *gru_parts(network.full_band),
        *(network.spread, network.expand, network.broadcast),
        *gru_parts(network.second),
        *(network.steer, network.steer_bias, network.units, network.stale),
    ]


def test_powers() -> Floats:
    """Hiss, and a comb that comes and goes. The engine's test makes the same."""
    t, cell = np.mgrid[:CHECKED_FRAMES, :CELLS]
    hiss = ((t * 7919 + cell * 104_729 + t * cell * 31) % 997 + 1) / 997 / (cell + 8)
    comb = (cell % 9 == 0) * (t % 40 >= 25) * 3000 / (cell + 8) ** 2
    powers: Floats = (1e-4 * (hiss + comb)).astype(np.float32)
    return powers


@torch.no_grad()
def export(network: Network, folder: Path) -> None:
    layout = zlib.adler32(" ".join(NAMES + CONDITIONS).encode())
    weights = torch.cat([part.flatten() for part in parts(network)]).numpy().astype("<f4")
    (folder / "weights.f32").write_bytes(weights.tobytes() + layout.to_bytes(4, "little"))

    features, floors = np.empty((CHECKED_FRAMES, FEATURES, CELLS), np.float32), np.empty_like(test_powers())
    describe(test_powers(), STUDIO.hop_s, np.arange(CHECKED_FRAMES), features, floors)
    conditions = torch.zeros(CHECKED_FRAMES, 1, len(CONDITIONS))
    conditions[:, 0, Source.AUTO] = 1
    conditions[:, 0, -1] = torch.exp(-torch.arange(CHECKED_FRAMES) * STUDIO.hop_s / YOUTH_S)
    given = torch.from_numpy(features)[:, None]
    x, _ = network.body(given, conditions, State.zeros(1))
    logits, noise = network.head(x, given, torch.zeros(CHECKED_FRAMES, 1))
    expected = np.stack([logits[-1, 0].numpy(), noise[-1, 0].numpy() + floors[-1]])
    (folder / "expected.f32").write_bytes(expected.astype("<f4").tobytes())
