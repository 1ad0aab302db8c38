"""The loss function. After weighting, one unit of each term matters about as much as one dB of SDR."""

import numpy as np
import torch
from torch import Tensor

from .batches import Batch
from .framing import CELL_EDGES_HZ
from .model import Estimate

# The lowest gain (-26 dB) that De-reverb gives. src/noise_network/gains.rs has the same value.
MIN_ROOM_GAIN = 0.05
# An error is negligible if it is 55 dB under the wanted sound (INAUDIBLE) or 23 dB under the noise (NOISE_LEFT).
INAUDIBLE = 3e-6
NOISE_LEFT = 0.005
COMPRESSION = 0.3
# Wanted sound that is turned down counts this much more than noise that is left, in the compressed error.
OVER_ATTENUATION = 0.4
TINY = 1e-10
SEGMENT_STEPS = 18

NAMES = ("error", "compressed", "disturbance", "envelope", "noise", "harm")
WEIGHTS = torch.tensor([1.0, 0.7, 2.5, 30.0, 0.5, 2.0])
# Measured in dB, the error in nearly clean music would outweigh every other term, so music has a lower weight.
MUSIC_ERROR_WEIGHT = 0.7
# A mean in dB would accept one damaged example in return for many slightly cleaner ones. The harm term prevents that.
# It counts the error a second time if the error is less than 3 dB under the noise in the input (HARM_OVER_NOISE),
# unless the error is 33 dB under the wanted sound (HARMLESS).
HARM_OVER_NOISE = 0.5
HARMLESS = 5e-4
# Harm of this many dB counts double, since a listener remembers the worst moment.
SEVERE_HARM_DB = 15


def bands(edges_hz: np.ndarray) -> Tensor:
    """Sums cells into bands, so that the total is the mean power of the sound at 48 kHz."""
    overlap = np.minimum(CELL_EDGES_HZ[1:, None], edges_hz[1:]) - np.maximum(CELL_EDGES_HZ[:-1, None], edges_hz[:-1])
    return torch.tensor(np.maximum(overlap, 0) / 24_000, dtype=torch.float32)


SHARES = torch.tensor(np.diff(CELL_EDGES_HZ) / 24_000, dtype=torch.float32)
# Wide cells count for more than narrow ones, but not in proportion.
COMPRESSED_SHARES = SHARES**0.35 / (SHARES**0.35).sum()
BARK_EDGES_HZ = 600 * np.sinh(np.linspace(np.arcsinh(100 / 600), np.arcsinh(7800 / 600), 41))
BARK_BANDS = bands(BARK_EDGES_HZ)
THIRD_OCTAVES = bands(150 * 2 ** ((np.arange(16) - 0.5) / 3))
# As in PESQ, speech is assumed to be played at 79 dB SPL. These powers are on that scale.
SPEECH_BAND_POWER = 2e8
HEARING_THRESHOLD = torch.tensor(0.4 + (420 / BARK_EDGES_HZ[1:]) ** 5.5, dtype=torch.float32)


def disturbance(wanted: Tensor, got: Tensor) -> Tensor:
    """The difference of Zwicker loudness in Bark bands. Added sound counts for more than lost sound.

    It follows the outline of ITU-T P.862, so a unit is about a point of PESQ.
    """
    wanted, got = (power @ BARK_BANDS * SPEECH_BAND_POWER for power in (wanted, got))
    loud_wanted, loud_got = (0.187 * torch.exp(0.23 * torch.log(power + HEARING_THRESHOLD)) for power in (wanted, got))
    audible = torch.relu((loud_got - loud_wanted).abs() - 0.25 * torch.minimum(loud_got, loud_wanted))
    excess = ((got + 50) / (wanted + 50)).clamp(max=8)
    asymmetry = 1.5 * excess * torch.sigmoid(3 * (excess - 2.5))
    by_frame = 0.1 * 13 * ((audible**2).mean(-1) + 1e-6).sqrt() + 0.031 * 20 * (audible * asymmetry).mean(-1)
    by_segment = ((by_frame.unflatten(0, (-1, SEGMENT_STEPS)) ** 4).mean(1) + 1e-9) ** 0.25
    return ((by_segment**2).mean(0)).sqrt()


def envelope_error(wanted: Tensor, got: Tensor) -> Tensor:
    """One minus the correlation of third-octave envelopes where there is speech, after STOI."""
    x, y = ((power @ THIRD_OCTAVES + TINY).sqrt().unflatten(0, (-1, SEGMENT_STEPS)) for power in (wanted, got))
    active = ((x * x).sum(-1, keepdim=True) > 5e-4).float()
    count = active.sum(1, keepdim=True)
    x, y = (active * (z - (active * z).sum(1, keepdim=True) / (count + 1e-3)) for z in (x, y))
    correlation = (x * y).sum(1) * torch.rsqrt(((x * x).sum(1) + 1e-7) * ((y * y).sum(1) + 1e-7))
    return ((1 - correlation).mean(-1) * (count[:, 0, :, 0] > 5) * count[:, 0, :, 0]).mean(0) / SEGMENT_STEPS


def terms(estimate: Estimate, batch: Batch) -> Tensor:
    """Returns each term in NAMES for each lane."""
    wanted, cross, unwanted, noise = batch.powers.unbind(2)
    is_speech = batch.is_speech
    speech_gain = torch.sigmoid(estimate.logits)
    room_cut = (1 - MIN_ROOM_GAIN) * batch.removes_room[:, None] * torch.sigmoid(-estimate.room_logits)
    cut = (1 - batch.min_gains[:, None]) * (1 - speech_gain) + speech_gain * room_cut
    gain = 1 - cut
    noisy = (wanted + 2 * cross + unwanted).clamp(min=0)
    got = gain * gain * noisy
    error = (cut * cut * wanted + gain * (gain * unwanted - 2 * cut * cross)).clamp(min=0)
    allowed = INAUDIBLE + NOISE_LEFT * (noise @ SHARES).mean(0)
    error_db = 10 * torch.log10((error @ SHARES).mean(0) + allowed)
    harm_db = torch.relu(error_db - 10 * torch.log10(HARM_OVER_NOISE * (unwanted @ SHARES).mean(0) + HARMLESS))

    got_size, wanted_size = (torch.exp(COMPRESSION / 2 * torch.log(power + TINY)) for power in (got, wanted))
    coherence = ((wanted + cross) * torch.rsqrt(noisy * wanted + TINY**2)).clamp(-1, 1)
    lost = torch.nn.functional.leaky_relu(wanted_size - got_size, (1 + OVER_ATTENUATION) ** -0.5)
    compressed = (1 + OVER_ATTENUATION) * lost * lost + got_size * (0.6 * wanted_size * (1 - coherence))
    compressed_db = 10 * torch.log10((compressed @ COMPRESSED_SHARES).mean(0) + 0.01)

    miss = estimate.noise_log2 - torch.log2(noise + TINY)
    noise_error = ((miss * miss + 1).sqrt() - 1).mean((0, 2))
    return torch.stack(
        [
            error_db * (MUSIC_ERROR_WEIGHT + (1 - MUSIC_ERROR_WEIGHT) * is_speech),
            compressed_db,
            disturbance(wanted, got) * is_speech,
            envelope_error(wanted, got) * is_speech,
            noise_error,
            harm_db * (1 + harm_db / SEVERE_HARM_DB),
        ]
    )
