"""Computes all of the network's inputs from one channel's spectrogram. Mirrors src/noise_network/tracker.rs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import pitch
from .features import (
    FEATURES,
    HARMONICITY,
    NARROW_FEATURES,
    OVER_FLOOR,
    OVER_OTHER_CHANNEL,
    Floats,
    compute_power_features,
)
from .framing import CELL_HZ, CELLS, NARROW_CELLS, Framing
from .phase import compute_phase_features


@dataclass
class Inputs:
    """The arrays are indexed by step.

    The head is trained on one frame of each step. In Live, that frame may be later than the body's frame.
    """

    body_features: Floats
    head_features: Floats
    floor_log2: Floats


def analyse(bins: Floats, power: Floats, framing: Framing, delays: NDArray[np.int64]) -> Inputs:
    """`bins` has the phase bins of the body's frames, and `power` has all frames.

    The head's frames are `delays` after the body's.
    """
    body_frames = np.arange(len(delays)) * framing.stride
    head_frames = body_frames + delays
    used_frames = np.union1d(body_frames, head_frames)
    slots = np.full(len(power), -1)
    slots[used_frames] = np.arange(len(used_frames))
    features = np.zeros((len(used_frames), FEATURES, CELLS), np.float32)
    floor_log2 = np.empty((len(used_frames), CELLS), np.float32)
    compute_power_features(power, framing.hop_s, slots, features, floor_log2)

    body = features if framing.stride == 1 else features[slots[body_frames]]
    centres = (framing.longer or framing).centre_bins
    compute_phase_features(bins, centres, 2 * np.pi * CELL_HZ * framing.stride * framing.hop_s, body)
    narrow_power = np.abs(bins.view(np.complex64)[:, centres]) ** 2 if framing.longer else power[body_frames]
    wanted = pitch.above_floor(narrow_power, floor_log2[slots[body_frames]])
    body[:, HARMONICITY, :NARROW_CELLS] = pitch.harmonicity(wanted)
    if framing.stride == 1:
        return Inputs(body, body, floor_log2)
    head = features[slots[head_frames]]
    head[:, NARROW_FEATURES] = body[:, NARROW_FEATURES]
    return Inputs(body, head, floor_log2[slots[head_frames]])


def compare_channels(own: Inputs, other: Inputs) -> None:
    own.head_features[:, OVER_OTHER_CHANNEL] = own.head_features[:, OVER_FLOOR] - other.head_features[:, OVER_FLOOR]
