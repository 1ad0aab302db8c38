"""The shipped PipeWire configuration, in a private PipeWire without a sound card. Needs pipewire and wireplumber."""

import os
import shutil
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile as sf

from corpus import RATE, at_level, hiss, talk
from product import SCRATCH, expect, finish, wav

BUNDLES = Path(os.environ.get("HUSHBRUSH_VST3", "target/bundled/Hushbrush.vst3")).resolve().parent
CONFIGURATION = Path(__file__).resolve().parents[2] / "pipewire/hushbrush-microphone.conf"
# A source to which a program can play takes the place of a real microphone. The long blocks keep a busy machine from dropping any.
MICROPHONE = """
context.properties = { default.clock.force-quantum = 4096 default.clock.min-quantum = 4096 default.clock.max-quantum = 4096 }
context.objects = [ { factory = adapter args = {
    factory.name = support.null-audio-sink node.name = microphone media.class = Audio/Source/Virtual
    audio.position = [ MONO ] priority.session = 2000 } } ]
"""

home = SCRATCH / "home"
settings = home / ".config/pipewire/pipewire.conf.d"
settings.mkdir(parents=True)
shutil.copy(CONFIGURATION, settings)
(settings / "test.conf").write_text(MICROPHONE)
ENVIRONMENT = {
    "PATH": os.environ["PATH"],
    "HOME": str(home),
    "XDG_RUNTIME_DIR": str(home),
    "LADSPA_PATH": str(BUNDLES),
    "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={home}/none",
}


def start(stack, *command, **options):
    process = subprocess.Popen(command, env=ENVIRONMENT, stderr=subprocess.DEVNULL, **options)
    stack.callback(process.wait)
    stack.callback(process.terminate)
    return process


def repeat_until(wanted, *command):
    for _ in range(300):
        done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=False)
        if done.returncode == 0 and wanted in done.stdout:
            return
        time.sleep(0.1)
    raise SystemExit(f"{command} never gave {wanted!r}")


def levels_db(x):
    """The level of the pauses and that of the speech, from the parts of 0.1 s that are not digital silence."""
    power = np.mean(x[: len(x) // 4800 * 4800].reshape(-1, 4800) ** 2, axis=1)
    return 10 * np.log10(np.percentile(power[power > 0], [15, 90]))


clean = np.concatenate([np.zeros(3 * RATE), talk(6)])
noisy = clean + at_level(hiss(len(clean)), -45)
recording = SCRATCH / "recorded.wav"
with ExitStack() as stack:
    bus = start(stack, "dbus-daemon", "--session", "--print-address", f"--address=unix:path={home}/bus", stdout=subprocess.PIPE, text=True)
    ENVIRONMENT["DBUS_SESSION_BUS_ADDRESS"] = bus.stdout.readline().strip()
    start(stack, "pipewire")
    repeat_until("hushbrush_microphone", "pw-cli", "ls", "Node")
    start(stack, "wireplumber")
    start(stack, "pw-record", "--target=hushbrush_microphone", "--channels=1", "--format=f32", recording)
    repeat_until("|<- hushbrush_microphone", "pw-link", "--links")
    repeat_until("|<- microphone", "pw-link", "--links")
    player = start(stack, "pw-play", "--target=0", "--properties={ node.name = player }", wav("in", noisy))
    repeat_until("", "pw-link", "player:output_MONO", "microphone:input_MONO")
    player.wait(60)
pauses_db, speech_db = levels_db(noisy) - levels_db(sf.read(recording)[0])
expect("the virtual microphone: dB by which the pauses are quieter", pauses_db, 20)
expect("the virtual microphone: dB by which the speech is quieter", speech_db, -1, 2)
finish()
