"""Tiny CLAP and VST3 hosts (ctypes, Linux x86-64) with one interface. The audio thread is a real second thread."""

import ctypes as C
import glob
import json
import os
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

P, U32, I32, I64, U64, D, B = C.c_void_p, C.c_uint32, C.c_int32, C.c_int64, C.c_uint64, C.c_double, C.c_bool
F = C.CFUNCTYPE
BUNDLES = os.path.dirname(os.environ.get("HUSHBRUSH_VST3", "target/bundled/Hushbrush.vst3"))
AUDIO = ThreadPoolExecutor(1)
MAIN = threading.get_ident()


def audio(f, *a, **k):
    return AUDIO.submit(f, *a, **k).result()


def word(p, i=0):
    return P.from_address(p + 8 * i).value


def fn(table, i, res, *args):
    return F(res, *args)(word(table, i))


def table(*items):
    t = (P * len(items))(*[C.cast(x, P).value if x is not None else None for x in items])
    t.keep = items
    return t


adr = C.addressof


def rss():
    return int(open("/proc/self/statm").read().split()[1]) * 4096 / 1e6


def state(document=None, **params):
    kind = lambda v: {"bool": v} if isinstance(v, bool) else {"i32": v} if isinstance(v, int) else {"f32": v}
    return json.dumps(
        {
            "version": "0.1.0",
            "params": {k: kind(v) for k, v in params.items()},
            "fields": {"document": json.dumps({"version": 2, **(document or {})})},
        }
    ).encode()


class Common:
    def run(s, x, pos=0, block=512, events=None, between=None, jitter=None):
        """x is channels by frames. pos: start, None, or a function of the stream index. events: {block start: [(offset, name, value)]}"""
        events = events or {}
        y = np.array(x, np.float32, order="C")

        def go(starts):
            for i in starts:
                p = pos(i) if callable(pos) else None if pos is None else pos + i
                s.block(y[:, i : i + block], p, events.get(i, ()))

        starts = range(0, y.shape[1], block)
        if between is None:
            audio(go, starts)
        else:
            for i in starts:
                audio(go, [i])
                between(i)
        return y


class Clap(Common):
    lib = None

    def __init__(s, channels=2):
        if not Clap.lib:
            Clap.lib = C.CDLL(glob.glob(BUNDLES + "/Hushbrush.clap", recursive=True)[0])
            e = adr(P.in_dll(Clap.lib, "clap_entry"))
            fn(e, 2, B, C.c_char_p)(b"")
            Clap.factory = fn(e, 4, P, C.c_char_p)(b"clap.plugin-factory")
        s.log = []
        s.phase = "idle"
        s.restart = False
        s.callback = False
        s.channels = channels

        def note(w):
            s.log.append(f"{w}[{s.phase}{'' if threading.get_ident() == MAIN else ',not main'}]")

        def restart(h):
            s.restart = True
            note("request_restart")

        def callback(h):
            s.callback = True

        V = F(None, P)
        s.ext = {
            b"clap.latency": table(V(lambda h: note(f"latency.changed->{s.latency()}"))),
            b"clap.tail": table(V(lambda h: note("tail.changed"))),
            b"clap.state": table(V(lambda h: note("mark_dirty"))),
            b"clap.params": table(
                F(None, P, U32)(lambda h, f: note("rescan")), F(None, P, U32, U32)(lambda *a: None), V(lambda h: None)
            ),
            b"clap.thread-check": table(
                F(B, P)(lambda h: threading.get_ident() == MAIN), F(B, P)(lambda h: threading.get_ident() != MAIN)
            ),
        }
        n = C.c_char_p(b"tiny")
        s.host = table(
            P(1 | 2 << 32),
            P(10),
            None,
            n,
            n,
            n,
            n,
            F(P, P, C.c_char_p)(lambda h, i: adr(s.ext[i]) if i in s.ext else None),
            V(restart),
            V(lambda h: None),
            V(callback),
        )
        s.p = fn(Clap.factory, 2, P, P, P, C.c_char_p)(Clap.factory, adr(s.host), b"org.hushbrush.hushbrush")
        fn(s.p, 2, B, P)(s.p)
        if channels == 1:
            assert fn(s.x(b"clap.audio-ports-config"), 2, B, P, U32)(s.p, 1)
        s.ids = {}
        for i in range(s.count()):
            b = s.info(i)
            s.ids[b.raw[16:272].split(b"\0")[0].decode()] = struct.unpack("<I", b.raw[:4])[0]
        s.evs = []
        s.inl = table(None, F(U32, P)(lambda l: len(s.evs)), F(P, P, U32)(lambda l, i: adr(s.evs[i])))
        s.outl = table(None, F(B, P, P)(lambda l, e: True))
        s.proc = fn(s.p, 9, I32, P, P)

    def x(s, name):
        return fn(s.p, 10, P, P, C.c_char_p)(s.p, name)

    def count(s):
        return fn(s.x(b"clap.params"), 0, U32, P)(s.p)

    def info(s, i):
        b = C.create_string_buffer(1400)
        return fn(s.x(b"clap.params"), 1, B, P, U32, P)(s.p, i, b) and b

    def latency(s):
        return fn(s.x(b"clap.latency"), 0, U32, P)(s.p)

    def tail(s):
        return fn(s.x(b"clap.tail"), 0, U32, P)(s.p)

    def activate(s, rate=48000, block=512, offline=False):
        s.rate = rate
        s.max = block
        s.restart = False
        fn(s.x(b"clap.render"), 1, B, P, I32)(s.p, offline)
        s.phase = "activate"
        ok = fn(s.p, 4, B, P, D, U32, U32)(s.p, rate, 1, block)
        s.phase = "active"
        if ok:
            audio(fn(s.p, 6, B, P), s.p)
        return ok

    def deactivate(s):
        audio(fn(s.p, 7, None, P), s.p)
        fn(s.p, 5, None, P)(s.p)
        s.phase = "idle"

    def reset(s):
        audio(fn(s.p, 8, None, P), s.p)

    def idle(s):
        if s.callback:
            s.callback = False
            fn(s.p, 11, None, P)(s.p)
        if s.restart:
            s.deactivate()
            s.activate(s.rate, s.max)
            return True

    def destroy(s):
        fn(s.p, 3, None, P)(s.p)

    def transport(s, pos, time=0):
        return struct.pack(
            "<IIHHIIxxxxqqddqqqqqiHH",
            104,
            time,
            0,
            9,
            0,
            1 | 4 | 16,
            0,
            round(pos / s.rate * 2**31),
            120,
            0,
            0,
            0,
            0,
            0,
            0,
            0,
            4,
            4,
        )

    def block(s, y, pos, events=()):
        s.evs = [
            C.create_string_buffer(
                s.transport(v, t)
                if n == "jump"
                else struct.pack("<IIHHIIxxxxQihhhxxxxxxd", 56, t, 0, 5, 0, s.ids[n], 0, -1, -1, -1, -1, v)
            )
            for t, n, v in events
        ]
        ch = (P * len(y))(*[c.ctypes.data for c in y])
        buf = C.create_string_buffer(struct.pack("<QQIIQ", adr(ch), 0, len(y), 0, 0))
        t = None if pos is None else C.create_string_buffer(s.transport(pos))
        return s.proc(
            s.p,
            struct.pack("<qIxxxxQQQIIQQ", -1, y.shape[1], adr(t) if t else 0, adr(buf), adr(buf), 1, 1, adr(s.inl), adr(s.outl)),
        )

    def save(s, most=1 << 62):
        out = []

        def w(_, p, n):
            n = min(n, most)
            out.append(C.string_at(p, n))
            return n

        t = table(None, F(I64, P, P, U64)(w))
        return fn(s.x(b"clap.state"), 0, B, P, P)(s.p, adr(t)) and b"".join(out)[8:]

    def load(s, data, most=1 << 62):
        data = struct.pack("<Q", len(data)) + data
        at = [0]

        def r(_, p, n):
            part = data[at[0] : at[0] + min(n, most)]
            C.memmove(p, part, len(part))
            at[0] += len(part)
            return len(part)

        t = table(None, F(I64, P, P, U64)(r))
        return fn(s.x(b"clap.state"), 1, B, P, P)(s.p, adr(t))


def iid(*w):
    return struct.pack(">4I", *w)


ICOMP, IPROC, ICTRL = (
    iid(0xE831FF31, 0xF2D54301, 0x928EBBEE, 0x25697802),
    iid(0x42043F99, 0xB7DA453C, 0xA569E79D, 0x9AAEC33D),
    iid(0xDCD7BBE3, 0x7742448D, 0xA874AACC, 0x979C759E),
)


def com(*methods, qi=None):
    vt = table(F(I32, P, P, P)(qi or (lambda *a: -1)), F(U32, P)(lambda t: 1), F(U32, P)(lambda t: 1), *methods)
    o = table(P(adr(vt)))
    o.vt = vt
    return o


def call(o, i, res, types=(), *a):
    return fn(word(o), i, res, P, *types)(o, *a)


def put(t, p, v):
    if p:
        t.from_address(p).value = v


class Vst3(Common):
    lib = None

    def __init__(s, channels=2):
        if not Vst3.lib:
            Vst3.lib = C.CDLL(glob.glob(BUNDLES + "/Hushbrush.vst3/**/x86_64-linux/Hushbrush.so", recursive=True)[0])
            Vst3.lib.ModuleEntry(None)
            Vst3.lib.GetPluginFactory.restype = P
            Vst3.factory = Vst3.lib.GetPluginFactory()
        o = P()
        assert call(Vst3.factory, 6, I32, (P, P, P), b"HushbrushDenoise", ICOMP, C.byref(o)) == 0
        s.c = o.value

        def qi(i):
            o = P()
            assert call(s.c, 0, I32, (P, P), i, C.byref(o)) == 0
            return o.value

        s.a, s.e = qi(IPROC), qi(ICTRL)
        call(s.c, 3, I32, (P,), None)
        s.log = []
        s.phase = "idle"
        s.restart = False
        s.mode = 0

        def restart(t, f):
            s.restart = True
            s.log.append(
                f"restartComponent({f})[{s.phase},{'main' if threading.get_ident() == MAIN else Path('/proc/thread-self/comm').read_text().strip()}]"
            )
            return 0

        s.handler = com(
            F(I32, P, U32)(lambda *a: 0), F(I32, P, U32, D)(lambda *a: 0), F(I32, P, U32)(lambda *a: 0), F(I32, P, I32)(restart)
        )
        call(s.e, 16, I32, (P,), adr(s.handler))
        s.ids = {}
        s.steps = {}
        for i in range(s.count()):
            b = s.info(i)
            n = b.raw[4:260].decode("utf-16le").split("\0")[0]
            s.ids[n] = struct.unpack("<I", b.raw[:4])[0]
            s.steps[n] = struct.unpack("<i", b.raw[772:776])[0] or 1
        s.accepted = s.arrange({1: 1 << 19, 2: 3}.get(channels, (1 << channels) - 1))
        s.evs = []
        s.cur = None

        def point(t, i, o, v):
            put(I32, o, s.cur[0])
            put(D, v, s.cur[2] / s.steps[s.cur[1]])
            return 0

        s.queue = com(F(U32, P)(lambda t: s.ids[s.cur[1]]), F(I32, P)(lambda t: 1), F(I32, P, I32, P, P)(point), None)

        def data(t, i):
            s.cur = s.evs[i]
            return adr(s.queue)

        s.changes = com(F(I32, P)(lambda t: len(s.evs)), F(P, P, I32)(data), None)
        s.proc = fn(word(s.a), 9, I32, P, P)

    def arrange(s, a):
        a = U64(a)
        return call(s.a, 3, I32, (P, I32, P, I32), C.byref(a), 1, C.byref(a), 1) == 0

    def count(s):
        return call(s.e, 8, I32)

    def info(s, i):
        b = C.create_string_buffer(800)
        return call(s.e, 9, I32, (I32, P), i, b) == 0 and b

    def latency(s):
        return call(s.a, 6, U32)

    def tail(s):
        return call(s.a, 10, U32)

    def activate(s, rate=48000, block=512, offline=False):
        s.rate = rate
        s.max = block
        s.mode = 2 * offline
        call(s.a, 7, I32, (P,), struct.pack("<iiixxxxd", s.mode, 0, block, rate))
        s.phase = "activate"
        ok = call(s.c, 11, I32, (C.c_uint8,), 1) == 0
        s.phase = "active"
        call(s.a, 8, I32, (C.c_uint8,), 1)
        s.restart = False
        return ok

    def deactivate(s):
        call(s.a, 8, I32, (C.c_uint8,), 0)
        call(s.c, 11, I32, (C.c_uint8,), 0)
        s.phase = "idle"

    def reset(s):
        call(s.a, 8, I32, (C.c_uint8,), 0)
        call(s.a, 8, I32, (C.c_uint8,), 1)

    def idle(s):
        if s.restart:
            s.deactivate()
            s.activate(s.rate, s.max)
            return True

    def destroy(s):
        call(s.c, 4, I32)
        [call(o, 2, U32) for o in (s.e, s.a, s.c)]

    def block(s, y, pos, events=()):
        s.evs = events
        ch = (P * len(y))(*[c.ctypes.data for c in y])
        buf = C.create_string_buffer(struct.pack("<ixxxxQQ", len(y), 0, adr(ch)))
        t = None if pos is None else C.create_string_buffer(struct.pack("<Ixxxxdq", 2, s.rate, pos), 200)
        return s.proc(
            s.a,
            struct.pack(
                "<5ixxxx7Q", s.mode, 0, y.shape[1], 1, 1, adr(buf), adr(buf), adr(s.changes), 0, 0, 0, adr(t) if t else 0
            ),
        )

    def stream(s, data, most, fail=False):
        d = bytearray(data)
        at = [0]

        def r(t, p, n, o):
            part = bytes(d[at[0] : at[0] + min(n, most)])
            C.memmove(p, part, len(part))
            at[0] += len(part)
            put(I32, o, len(part))
            return 0

        def w(t, p, n, o):
            if fail:
                put(I32, o, 0)
                return 1
            n = min(n, most)
            d.extend(C.string_at(p, n))
            put(I32, o, n)
            return 0

        def seek(t, p, m, o):
            at[0] = p + [0, at[0], len(d)][m]
            put(I64, o, at[0])
            return 0

        return com(
            F(I32, P, P, I32, P)(r),
            F(I32, P, P, I32, P)(w),
            F(I32, P, I64, I32, P)(seek),
            F(I32, P, P)(lambda t, o: put(I64, o, at[0]) or 0),
        ), d

    def save(s, most=1 << 30, fail=False):
        o, d = s.stream(b"", most, fail)
        return call(s.c, 13, I32, (P,), adr(o)) == 0 and bytes(d)

    def load(s, data, most=1 << 30):
        o, _data = s.stream(data, most)
        return call(s.c, 12, I32, (P,), adr(o)) == 0
