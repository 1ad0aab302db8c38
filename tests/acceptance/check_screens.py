"""The editor at each display scale: the host's window must be exactly as large as the editor. Needs Xvfb, xrdb and xdotool."""

import ctypes
import os
import select
import subprocess
import sys
import time
from ctypes import byref, c_bool, c_char_p, c_double, c_float, c_int32, c_uint32, c_uint64, c_void_p

from hosts import Clap, Vst3
from hosts.native import Table, method, write
from hosts.vst3 import NO_INTERFACE, OK, RESULT, HostObject, Interface, interface_id
from product import expect, finish

POINTS = (1280, 760)
RUN_LOOP_ID = interface_id(0x18C35366, 0x97764F1A, 0x9C5B8385, 0x7A871389)
SCALE_SUPPORT_ID = interface_id(0x65ED9690, 0x8AC44525, 0x8AADEF7A, 0x72EA703F)
SCALE_SUPPORT = {"setContentScaleFactor": (3, RESULT, c_float)}
EVENT_HANDLER = {"onFDIsSet": (3, None, c_int32)}
VIEW = {
    "attached": (4, RESULT, c_void_p, c_char_p),
    "getSize": (9, RESULT, c_void_p),
    "onSize": (10, RESULT, c_void_p),
    "setFrame": (12, RESULT, c_void_p),
}
GUI = {
    "create": (2, c_bool, c_char_p, c_bool),
    "set_scale": (4, c_bool, c_double),
    "get_size": (5, c_bool, c_void_p, c_void_p),
    "set_size": (9, c_bool, c_uint32, c_uint32),
    "set_parent": (10, c_bool, c_void_p),
    "show": (13, c_bool),
}
Rectangle = c_int32 * 4


class Parent:
    """The host's window."""

    def __init__(self, size):
        self.x11 = ctypes.CDLL("libX11.so.6")
        self.x11.XOpenDisplay.restype = c_void_p
        self.display = c_void_p(self.x11.XOpenDisplay(None))
        root = c_uint64(self.x11.XDefaultRootWindow(self.display))
        self.id = self.x11.XCreateSimpleWindow(self.display, root, 0, 0, *size, 0, c_uint64(0), c_uint64(0))
        self.x11.XMapWindow(self.display, c_uint64(self.id))
        self.resize(size)

    def resize(self, size):
        self.size = tuple(size)
        self.x11.XResizeWindow(self.display, c_uint64(self.id), *size)
        self.x11.XSync(self.display, 0)


class Vst3Editor:
    def __init__(self):
        self.plugin = Vst3()
        self.handlers = {}
        ignore = method(lambda: OK, RESULT)
        self.run_loop = HostObject(method(self.register_handler, RESULT, c_void_p, c_int32), ignore, ignore, ignore)
        self.frame = HostObject(method(self.resize_view, RESULT, c_void_p, c_void_p), query=self.query_frame)
        self.view = Interface(self.plugin.controller.createView(b"editor"), VIEW)
        self.view.setFrame(self.frame.address)

    def register_handler(self, handler, descriptor):
        self.handlers[descriptor] = Interface(handler, EVENT_HANDLER)
        return OK

    def query_frame(self, interface, found):
        if ctypes.string_at(interface, len(RUN_LOOP_ID)) != RUN_LOOP_ID:
            return NO_INTERFACE
        write(c_void_p, found, self.run_loop.address)
        return OK

    def resize_view(self, _view, rectangle):
        self.parent.resize(Rectangle.from_address(rectangle)[2:])
        return self.view.onSize(rectangle)

    def set_scale(self, scale):
        self.view.query(SCALE_SUPPORT_ID, SCALE_SUPPORT).setContentScaleFactor(scale)

    def attach(self):
        rectangle = Rectangle()
        self.view.getSize(rectangle)
        self.parent = Parent(rectangle[2:])
        self.view.attached(self.parent.id, b"X11EmbedWindowID")

    def idle(self):
        for descriptor in select.select(list(self.handlers), [], [], 0)[0]:
            self.handlers[descriptor].onFDIsSet(descriptor)


class ClapEditor:
    def __init__(self):
        self.requested_sizes = []
        request_resize = method(self.request_resize, c_bool, c_uint32, c_uint32)
        closed = method(lambda: None, None)
        self.plugin = Clap(host_extensions={b"clap.gui": Table(None, request_resize, None, None, closed)})
        self.gui = self.plugin.extension(b"clap.gui", GUI)
        self.gui.create(b"x11", False)

    def request_resize(self, width, height):
        self.requested_sizes.append((width, height))
        return True

    def set_scale(self, scale):
        self.gui.set_scale(scale)

    def attach(self):
        width, height = c_uint32(), c_uint32()
        self.gui.get_size(byref(width), byref(height))
        self.parent = Parent((width.value, height.value))
        window = Table(c_char_p(b"x11"), c_void_p(self.parent.id))
        self.gui.set_parent(window.address)
        self.gui.show()

    def idle(self):
        self.plugin.idle()
        while self.requested_sizes:
            self.parent.resize(self.requested_sizes.pop(0))
            self.gui.set_size(*self.parent.size)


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
