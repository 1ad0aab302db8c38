"""The editor at each display scale: the host's window must be exactly as large as the editor. Needs Xvfb, xrdb and xdotool."""

import ctypes as C
import os
import select
import subprocess
import sys
import time

from hosts import (
    I32,
    U32,
    U64,
    B,
    Clap,
    D,
    F,
    P,
    Vst3,
    adr,
    call,
    com,
    fn,
    iid,
    put,
    table,
)
from product import expect, finish

POINTS = (1280, 760)
RUN_LOOP = iid(0x18C35366, 0x97764F1A, 0x9C5B8385, 0x7A871389)
SCALE_SUPPORT = iid(0x65ED9690, 0x8AC44525, 0x8AADEF7A, 0x72EA703F)


class Parent:
    """The host's window."""

    def __init__(self, size):
        self.x11 = C.CDLL("libX11.so.6")
        self.x11.XOpenDisplay.restype = P
        self.display = P(self.x11.XOpenDisplay(None))
        root = U64(self.x11.XDefaultRootWindow(self.display))
        self.id = self.x11.XCreateSimpleWindow(self.display, root, 0, 0, *size, 0, U64(0), U64(0))
        self.x11.XMapWindow(self.display, U64(self.id))
        self.resize(size)

    def resize(self, size):
        self.size = tuple(size)
        self.x11.XResizeWindow(self.display, U64(self.id), *size)
        self.x11.XSync(self.display, 0)


class Vst3Editor:
    def __init__(self):
        self.plugin = Vst3()
        self.handlers = {}
        ignore = F(I32, P, P)(lambda *_: 0)
        register = F(I32, P, P, I32)(lambda _, handler, descriptor: self.handlers.update({descriptor: handler}) or 0)
        self.loop = com(register, ignore, ignore, ignore)
        self.frame = com(F(I32, P, P, P)(self.resize_view), qi=self.query_frame)
        self.view = call(self.plugin.e, 17, P, (C.c_char_p,), b"editor")
        call(self.view, 12, I32, (P,), adr(self.frame))

    def query_frame(self, _, interface, out):
        if C.string_at(interface, 16) != RUN_LOOP:
            return -1
        put(P, out, adr(self.loop))
        return 0

    def resize_view(self, _, view, rectangle):
        self.parent.resize((I32 * 4).from_address(rectangle)[2:])
        return call(view, 10, I32, (P,), rectangle)

    def set_scale(self, scale):
        support = P()
        call(self.view, 0, I32, (P, P), SCALE_SUPPORT, C.byref(support))
        call(support.value, 3, I32, (C.c_float,), scale)

    def attach(self):
        rectangle = (I32 * 4)()
        call(self.view, 9, I32, (P,), rectangle)
        self.parent = Parent(rectangle[2:])
        call(self.view, 4, I32, (P, C.c_char_p), self.parent.id, b"X11EmbedWindowID")

    def idle(self):
        for descriptor in select.select(list(self.handlers), [], [], 0)[0]:
            call(self.handlers[descriptor], 3, None, (I32,), descriptor)


class ClapEditor:
    def __init__(self):
        self.plugin = Clap()
        self.requests = []
        # The framework asks for the host's extensions in `init`, so that is called again once this one exists.
        request_resize = F(B, P, U32, U32)(lambda _, *size: self.requests.append(size) or True)
        self.plugin.ext[b"clap.gui"] = table(None, request_resize, None, None, F(None, P, B)(lambda *_: None))
        fn(self.plugin.p, 2, B, P)(self.plugin.p)
        self.gui(2, (C.c_char_p, B), b"x11", False)

    def gui(self, index, types, *arguments):
        return fn(self.plugin.x(b"clap.gui"), index, B, P, *types)(self.plugin.p, *arguments)

    def set_scale(self, scale):
        self.gui(4, (D,), scale)

    def attach(self):
        width, height = U32(), U32()
        self.gui(5, (P, P), C.byref(width), C.byref(height))
        self.parent = Parent((width.value, height.value))
        window = table(C.c_char_p(b"x11"), P(self.parent.id))
        self.gui(10, (P,), adr(window))
        self.gui(13, ())

    def idle(self):
        self.plugin.idle()
        while self.requests:
            self.parent.resize(self.requests.pop(0))
            self.gui(9, (U32, U32), *self.parent.size)


def fits(editor, scale, when):
    def run(seconds):
        for _ in range(int(seconds / 0.02)):
            editor.idle()
            time.sleep(0.02)

    if when == "before":
        editor.set_scale(scale)
    editor.attach()
    run(1)
    if when == "after":
        editor.set_scale(scale)
    run(2)
    geometry = subprocess.check_output(["xdotool", "search", "--name", "Hushbrush", "getwindowgeometry"], text=True)
    own_size = tuple(int(pixels) for pixels in geometry.split()[-1].split("x"))
    return own_size == editor.parent.size == tuple(round(scale * points) for points in POINTS)


if sys.argv[1:]:
    is_whole = fits({"VST3": Vst3Editor, "CLAP": ClapEditor}[sys.argv[1]](), float(sys.argv[2]), sys.argv[3])
    os._exit(0 if is_whole else 1)
screen = ["Xvfb", "-displayfd", "1", "-screen", "0", "3000x1900x24", "-noreset", "-nolisten", "tcp"]
with subprocess.Popen(screen, stdout=subprocess.PIPE, text=True) as server:
    try:
        os.environ["DISPLAY"] = ":" + server.stdout.readline().strip()
        # Without Xft.dpi, only the host knows the scale. With it, the host need not set one.
        for dpi, scale, when in [
            (None, 1, "before"),
            *[(None, scale, when) for scale in (1.5, 2) for when in ("before", "after")],
            *[(144, 1.5, when) for when in ("before", "after", "never")],
        ]:
            if dpi:
                subprocess.run(["xrdb", "-nocpp", "-merge"], input=f"Xft.dpi: {dpi}\n", text=True, check=True)
            for name in ("VST3", "CLAP"):
                done = subprocess.run([sys.executable, __file__, name, str(scale), when], timeout=120, check=False)
                expect(f"{name} at {scale:.0%}, Xft.dpi {dpi}, scale set {when}: the editor fits", done.returncode == 0, 1)
    finally:
        server.terminate()
finish()
