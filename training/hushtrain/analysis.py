"""From one channel's spectrogram to all of the network's inputs. Mirrors src/expander/tracked/analysis.rs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import pitch
from .features import FEATURES, HARMONICITY, NARROW_FEATURES, OVER_FLOOR, OVER_OTHER_CHANNEL, Floats, describe
from .framing import CELL_HZ, CELLS, NARROW_CELLS, Framing
from .phase import describe_phase


@dataclass
class Inputs:
    """All are by step. The head is trained on one frame of each step, which in Live may be later than the body's."""

    body_features: Floats
    head_features: Floats
    floor_log2: Floats


def analyse(bins: Floats, power: Floats, framing: Framing, delays: NDArray[np.int64]) -> Inputs:
    """`bins` has the phase bins of the body's frames, and `power` has all frames.

    The head's frames are `delays` after the body's.
    """
    body_frames = np.arange(len(delays)) * framing.stride
    head_frames = body_frames + delays
    described = np.union1d(body_frames, head_frames)
    slots = np.full(len(power), -1)
    slots[described] = np.arange(len(described))
    features = np.zeros((len(described), FEATURES, CELLS), np.float32)
    floor_log2 = np.empty((len(described), CELLS), np.float32)
    describe(power, framing.hop_s, slots, features, floor_log2)

    body = features if framing.stride == 1 else features[slots[body_frames]]
    centres = (framing.longer or framing).centre_bins
    describe_phase(bins, centres, 2 * np.pi * CELL_HZ * framing.stride * framing.hop_s, body)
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
