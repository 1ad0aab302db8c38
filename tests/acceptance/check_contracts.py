"""What the CLAP and VST3 specifications ask of a plugin, tried with the small hosts in `hosts`. Each case has its own process."""

import base64
import io
import subprocess
import sys
import time

import numpy as np
import soundfile as sf

from corpus import RATE
from hosts import Clap, Vst3, state
from hosts.plugin import on_audio_thread
from product import expect, finish, loss

rng = np.random.default_rng(0)
FINE = {0: [(0, "Latency", 2)]}


def noise(seconds):
    return 0.01 * rng.standard_normal((2, int(seconds * RATE)))


def restarts(plugin):
    time.sleep(0.1)
    return sum(1 for _ in iter(plugin.idle, False))


def started(host, document=None):
    plugin = host()
    plugin.load(state(document))
    plugin.activate()
    return plugin


def removal(host):
    """300 automated instances are removed, while one stays. It must still reach the host, and close."""
    stays = started(host)
    for _ in range(300):
        plugin = host()
        plugin.activate(RATE, 64)
        plugin.run(noise(256 / RATE), block=64, events={i: [(0, "Threshold", rng.random())] for i in range(0, 256, 64)})
        plugin.deactivate()
        plugin.destroy()
    restarts(stays)
    stays.run(noise(0.1), events=FINE)
    told = restarts(stays)
    stays.deactivate()
    stays.destroy()
    return told > 0


def needless_restarts(host):
    plugin = started(host)
    at_first = restarts(plugin)
    plugin.run(noise(0.1), events=FINE)
    return at_first + restarts(plugin) - 1


def reduction_after_restart(host):
    plugin, x, at, waited = started(host), noise(5), 512 * 282, []
    restarts(plugin)

    def answer_two_blocks_later():
        time.sleep(0.001)
        waited.extend([1] * plugin.wants_restart)
        if len(waited) == 2:
            waited.clear()
            plugin.idle()

    y = plugin.run(x, events={at: FINE[0]}, between_blocks=answer_two_blocks_later)[0]
    return loss(x, y[at + plugin.latency() + 2000 :][:9600])


def latency_of_loaded_state(host):
    plugin = started(host)
    restarts(plugin)
    plugin.load(state(latency=0))
    restarts(plugin)
    return plugin.latency()


def tail_with_a_clip(host):
    flac = io.BytesIO()
    sf.write(flac, noise(1)[0], RATE, format="FLAC")
    sound = {"rate_hz": RATE, "peak": 1, "flac": base64.b64encode(flac.getvalue()).decode()}
    plugin = started(host, {"clips": [{"start_s": 5, "sound": sound}]})
    first = plugin.tail()
    plugin.run(noise(0.1))
    return first == plugin.tail()


def streams(host):
    plugin = host()
    if not plugin.load(state(threshold=3.0), 7) or plugin.save(7) != plugin.save():
        return False
    return plugin.save(bytes_per_write=0) is None


def past_the_last_parameter(host):
    plugin = host()
    return plugin.parameter_info(plugin.parameter_count()) is None


def unusual_block(plugin, inputs, outputs, silence_flags=0):
    """Processes 512 samples with these channels, of which any may be None. Returns the VST3 output's silence flags."""
    return on_audio_thread(plugin.process, inputs, outputs, 512, None, silence_flags)


def tone():
    return [np.sin(np.arange(512, dtype=np.float32) * np.pi / 16) / 2 for _ in range(2)]


def mismatched_channels(host):
    mono, stereo = host(1), host(2)
    mono.activate()
    stereo.activate()
    unusual_block(mono, tone(), tone())
    unusual_block(stereo, tone(), tone()[:1])
    unusual_block(stereo, tone(), [])
    return True


def inactive_input(host):
    """Only VST3 allows null channels, and has silence flags."""
    silent, sounding = started(host), started(host)
    for _ in range(20):
        stale = tone()
        unusual_block(silent, [None, None], stale)
        flags = unusual_block(sounding, tone(), tone(), silence_flags=3)
    return not stale[0].any() and flags == 0


CASES = [
    (mismatched_channels, "survives buffers with the wrong number of channels", 1, 1),
    (inactive_input, "an inactive input is silence, and silence flags are cleared", 1, 1),
    (removal, "survives removals under automation", 1, 1),
    (needless_restarts, "needless restarts", 0, 0),
    (reduction_after_restart, "dB of reduction just after a change of latency", 18, 21),
    (latency_of_loaded_state, "latency once a live state is loaded, before any block", 480, 480),
    (tail_with_a_clip, "the tail is right from activation on", 1, 1),
    (streams, "short and failing state streams are handled", 1, 1),
    (past_the_last_parameter, "a parameter index past the end is refused", 1, 1),
]
if sys.argv[1:]:
    print(float(CASES[int(sys.argv[1])][0]({"Clap": Clap, "Vst3": Vst3}[sys.argv[2]])))
    sys.exit()
for index, (_, label, least, most) in enumerate(CASES):
    for name in ("Vst3",) if CASES[index][0] is inactive_input else ("Clap", "Vst3"):
        done = subprocess.run([sys.executable, __file__, str(index), name], capture_output=True, text=True, timeout=300, check=False)
        if done.returncode:
            print(f"the host ended with status {done.returncode}:", *done.stderr.strip().splitlines()[-1:])
        expect(f"{name.upper()}: {label}", np.nan if done.returncode else float(done.stdout.split()[-1]), least, most)
finish()
