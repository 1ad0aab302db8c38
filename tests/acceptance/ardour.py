"""Runs Ardour 7 (Debian's `ardour`) without its window, and edits the parts of a saved session that its scripts cannot reach."""

import base64
import json
import os
import re
import shutil
import struct
import subprocess
import time
from pathlib import Path

import numpy as np
import soundfile as sf

from product import SCRATCH

BUNDLE = os.environ.get("HUSHBRUSH_VST3", "target/bundled/Hushbrush.vst3")
LIB = "/usr/lib/ardour7"
TICKS_PER_SAMPLE = 5880
ENV = {
    "HOME": str(SCRATCH),
    "PATH": os.environ["PATH"],
    "LD_LIBRARY_PATH": LIB,
    "ARDOUR_DLL_PATH": LIB,
    "ARDOUR_DATA_PATH": "/usr/share/ardour7",
    "ARDOUR_CONFIG_PATH": "/etc/ardour7",
    "VAMP_PATH": f"{LIB}/vamp",
}


def run(*command: object) -> None:
    subprocess.run([str(word) for word in command], env=ENV, capture_output=True, check=True, timeout=300)


def install(bundle: str) -> None:
    copy = shutil.copytree(bundle, SCRATCH / ".vst3/Hushbrush.vst3", dirs_exist_ok=True, copy_function=shutil.copy)
    time.sleep(1.1)  # Ardour needs the scan to be newer than the plugin.
    run(f"{LIB}/ardour-vst3-scanner", "-f", copy)


def export(folder: Path) -> np.ndarray:
    """The session's export, with a row for each channel."""
    run("ardour7-export", "-b", "float", "-o", folder / "export.wav", folder, "proof")
    return sf.read(folder / "export.wav", always_2d=True)[0].T


def with_state(session: str, params: dict[str, dict[str, object]], fields: dict[str, str] | None = None) -> str:
    """Changes the plugin's state, which the session holds as a VST3 preset in base64."""
    chunk = re.findall(r"<chunk>(.*?)</chunk>", session, re.DOTALL)[0]
    old = base64.b64decode(chunk)
    state = json.loads(old[48 : struct.unpack("<Q", old[40:48])[0]])
    state["params"] |= params
    state["fields"] |= fields or {}
    body = json.dumps(state).encode()
    end = 48 + len(body)
    index = struct.pack("<4sI4sQQ4sQQ", b"List", 2, b"Comp", 48, len(body), b"Cont", end, 0)
    return session.replace(chunk, base64.b64encode(old[:40] + struct.pack("<Q", end) + body + index).decode())


def with_length(session: str, samples: int) -> str:
    """Sets the range that is exported."""
    location = f'<Location id="9200" name="session" start="a0" end="a{samples * TICKS_PER_SAMPLE}" flags="IsSessionRange" locked="0"/>'
    return session.replace("<Locations/>", f"<Locations>{location}</Locations>")
