"""The VST3's sidechain in pedalboard (JUCE), which leaves it unconnected, and in headless Ardour 7 with two tracks.

If OLD_VST3 names the bundle of a release without a sidechain, a session that was saved with it is exported too.
"""

import os
import re
from pathlib import Path

import numpy as np
import soundfile as sf
from pedalboard import load_plugin

from ardour import BUNDLE, TICKS_PER_SAMPLE, export, install, run, with_length, with_state
from corpus import RATE, at_level, load, sdr
from product import SCRATCH, expect, finish, process

STUDIO_LATENCY = 2160
LENGTH = 8 * RATE
SETTLED = slice(5 * RATE, LENGTH - RATE // 2)


def create(name: str, track: np.ndarray, other: np.ndarray | None, **params: bool) -> Path:
    """Saves a session whose master plays only `track`, through the plugin. `other` feeds the sidechain."""
    folder = SCRATCH / name
    connect = """
        local other = add("other", 1)
        other:gain_control():set_value(0, PBD.GroupControlDisposition.NoGroup)
        if insert:to_insert():sidechain_input():isnil() then track:add_sidechain(insert) end
        local send = ARDOUR.LuaAPI.new_send(Session, other, other:amp())
        send:to_send():gain_control():set_value(1, PBD.GroupControlDisposition.NoGroup)
        send:activate()
        insert:to_insert():sidechain_input():audio(0):connect(send:to_send():output():audio(0):name())"""
    (SCRATCH / "script.lua").write_text(f"""
        create_session("{folder}", "proof", {RATE})
        function add(name, channels)
            local order = ARDOUR.PresentationInfo.max_order
            return Session:new_audio_track(channels, channels, nil, 1, name, order, ARDOUR.TrackMode.Normal, true):front()
        end
        local track = add("track", {len(track)})
        local insert = ARDOUR.LuaAPI.new_plugin(Session, "Hushbrush", ARDOUR.PluginType.VST3, "")
        track:add_processor_by_index(insert, 0, nil, true)
        {"" if other is None else connect}
        sleep(1) Session:save_state("", false, false, false, false, false) close_session()""")
    run("ardour7-lua", SCRATCH / "script.lua")

    # A script cannot import audio, so the regions are written into the saved session.
    text = (folder / "proof.ardour").read_text()
    end = LENGTH * TICKS_PER_SAMPLE
    sources = ""
    for number, (playlist, channels) in enumerate([("track", track)] + ([] if other is None else [("other", [other])])):
        region = f'<Region name="{playlist}" id="910{number}" type="audio" start="a0" length="a{end}@a0" opaque="1"'
        for channel, samples in enumerate(channels):
            source = f"90{number}{channel}"
            sf.write(next(folder.glob("interchange/*/audiofiles")) / f"{source}.wav", samples, RATE, "FLOAT")
            sources += f'<Source name="{source}.wav" type="audio" flags="" id="{source}" channel="0" origin="" gain="1"/>'
            region += f' source-{channel}="{source}" master-source-{channel}="{source}"'
        region += f' channels="{len(channels)}"/>'
        text = re.sub(rf'(<Playlist [^>]*name="{playlist}[^>]*)/>', rf"\1>{region}</Playlist>", text)
    text = text.replace("<Sources/>", f"<Sources>{sources}</Sources>")
    text = with_state(with_length(text, LENGTH), {parameter: {"bool": value} for parameter, value in params.items()})
    # Ardour keeps two more copies of each value, which would override the plugin's state.
    text = re.sub(r"<Port id=[^>]*/>", "", text)
    for parameter, value in params.items():
        text = re.sub(rf'(<Controllable name="{parameter.title()}"[^>]*value=")[^"]*', rf"\g<1>{value:d}", text)
    (folder / "proof.ardour").write_text(text)
    return folder


def shape_sdr(wanted: np.ndarray, got: np.ndarray) -> float:
    """The SDR after undoing the gain of Ardour's panner."""
    wanted, got = wanted[SETTLED], got[SETTLED]
    return sdr(wanted, got * (wanted @ wanted) / (wanted @ got))


voices = [at_level(x, -28) for x in load("speech").values()]
own, other = (np.resize(np.concatenate(part), LENGTH) for part in (voices[::2], voices[1::2]))
mixed = own + 0.25 * np.roll(other, 200)

for channels in (1, 2):
    plugin = load_plugin(BUNDLE)
    plugin.debleed = True
    x = np.tile(mixed, (channels, 1)).astype(np.float32)
    plugin(x[:, :4096], RATE)  # A VST3 learns of changes in its next block.
    expect(f"pedalboard, {channels} channels, no sidechain: SDR against the command", sdr(process(x.T.squeeze()).T, plugin(x, RATE).squeeze()), 100)

tracks = {"mono": np.array([mixed]), "stereo": np.array([mixed, own - 0.25 * np.roll(other, 300)])}
if "OLD_VST3" in os.environ:
    install(os.environ["OLD_VST3"])
    sessions = {name: create(f"old-{name}", track, None) for name, track in tracks.items()}
    before = {name: export(folder) for name, folder in sessions.items()}
    install(BUNDLE)
    for name, folder in sessions.items():
        # The noise reduction may differ between releases, but a channel that is lost or swapped gives under 15 dB.
        expect(f"Ardour, an old session with a {name} track: SDR against its old export", sdr(before[name], export(folder)), 20)
else:
    install(BUNDLE)
for name, track in tracks.items():
    # Ardour 7 delivers the sidechain late by the latency, so the second track is moved earlier, as the guide says.
    y = export(create(name, track, np.roll(other, -STUDIO_LATENCY), debleed=True, expander=False))
    expect(f"Ardour, a {name} track with a second track on the sidechain: SDR, from 12", min(shape_sdr(own, c) for c in y[: len(track)]), 22)
finish()
