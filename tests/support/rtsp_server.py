"""GStreamer's RTSP server, run by the system's Python. The argument is JSON; see `rtsp.py`."""

import array
import json
import math
import os
import sys
import time

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

Gst.init(None)
settings = json.loads(sys.argv[1])
SOUNDS = {
    "alaw": (8000, "alawenc ! rtppcmapay name=pay1 pt=8"),
    "mulaw": (8000, "mulawenc ! rtppcmupay name=pay1 pt=0"),
    "aac": (48000, "voaacenc ! rtpmp4gpay name=pay1 pt=97"),
    "opus": (48000, "opusenc ! rtpopuspay name=pay1 pt=97"),
}
SOUND_BLOCKS = 25  # in a second


def read_clip(path):
    """Each frame as (bytes, decode time, show time, keyframe), and the caps."""
    annex_b = "stream-format=byte-stream,alignment=au"
    codec = "h265" if b"hvcC" in open(path, "rb").read() else "h264"  # noqa: SIM115
    pipeline = Gst.parse_launch(
        f"filesrc name=file ! qtdemux ! {codec}parse config-interval=-1 ! video/x-{codec},{annex_b} ! "
        "appsink name=sink sync=false"
    )
    pipeline.get_by_name("file").set_property("location", path)
    pipeline.set_state(Gst.State.PLAYING)
    frames, caps = [], None
    while sample := pipeline.get_by_name("sink").emit("pull-sample"):
        buffer, caps = sample.get_buffer(), sample.get_caps()
        keyframe = not buffer.has_flags(Gst.BufferFlags.DELTA_UNIT)
        frames.append((buffer.extract_dup(0, buffer.get_size()), buffer.dts, buffer.pts, keyframe))
    pipeline.set_state(Gst.State.NULL)
    return codec, caps, frames


def beep(source, rate, state):
    """`state` holds the start that the picture goes by too."""
    second = [int(20000 * math.sin(2000 * math.pi * n / rate)) * (n < rate // 5) for n in range(rate)]
    samples, size, sent = array.array("h", second), rate // SOUND_BLOCKS, [0]
    caps = f"audio/x-raw,format=S16LE,layout=interleaved,channels=1,rate={rate}"
    source.set_property("caps", Gst.Caps.from_string(caps))

    def send(source, length):
        count, sent[0] = sent[0], sent[0] + 1
        state["start"] = state["start"] or time.monotonic()
        time.sleep(max(0, state["start"] + (count + 1) / SOUND_BLOCKS - time.monotonic()))
        buffer = Gst.Buffer.new_wrapped(samples[count % SOUND_BLOCKS * size :][:size].tobytes())
        buffer.pts, buffer.duration = count * Gst.SECOND // SOUND_BLOCKS, Gst.SECOND // SOUND_BLOCKS
        source.emit("push-buffer", buffer)

    source.connect("need-data", send)


def in_turn(frames, second_part):
    """The frames without end, from the part of the clip that the test has switched to."""
    parts = [frames[:second_part], frames[second_part:]] if second_part else [frames, frames]
    part, place = parts[0], 0
    while True:
        wanted, (*_, keyframe) = parts[os.path.exists(settings["switch"])], part[place]
        if keyframe and wanted is not part:
            part, place = wanted, 0
        yield part[place]
        place = (place + 1) % len(part)


def loop_clip(factory, path, sound=None, second_part=None):
    """Send the clip without end, each frame at its time, as a camera does."""
    codec, caps, frames = read_clip(path)
    period = (frames[-1][1] - frames[0][1]) // (len(frames) - 1)
    microphone = f"appsrc name=microphone is-live=true format=time ! {SOUNDS[sound][1]}" if sound else ""
    picture = f"appsrc name=camera is-live=true format=time ! rtp{codec}pay name=pay0 pt=96"
    factory.set_launch(f"( {picture} {microphone} )")

    def configure(factory, media):
        source = media.get_element().get_by_name("camera")
        source.set_property("caps", caps)
        state, coming = {"count": 0, "start": None}, in_turn(frames, second_part)
        if sound:
            beep(media.get_element().get_by_name("microphone"), SOUNDS[sound][0], state)

        def send(source, length):
            count = state["count"]
            state["start"] = state["start"] or time.monotonic()
            time.sleep(max(0, state["start"] + count * period / 1e9 - time.monotonic()))
            data, dts, pts, keyframe = next(coming)
            buffer = Gst.Buffer.new_wrapped(data)
            buffer.dts, buffer.pts = count * period, count * period + pts - dts
            if not keyframe:
                buffer.set_flags(Gst.BufferFlags.DELTA_UNIT)
            state["count"] += 1
            source.emit("push-buffer", buffer)

        source.connect("need-data", send)

    def prepared(media):
        # The frames are already paced; the server's own sinks would add their clock's delay to that.
        for element in media.get_element().get_parent().iterate_sinks():
            element.set_property("sync", False)

    factory.connect("media-configure", configure)
    factory.connect(
        "media-constructed", lambda factory, media: media.connect("target-state", lambda m, _: prepared(m))
    )


server = GstRtspServer.RTSPServer(address=settings["host"], service=str(settings["port"]))
server.get_thread_pool().set_max_threads(8)
if settings["user"]:
    auth, token = GstRtspServer.RTSPAuth(), GstRtspServer.RTSPToken()
    token.set_string("media.factory.role", "viewer")
    auth.add_basic(GstRtspServer.RTSPAuth.make_basic(settings["user"], settings["password"]), token)
    if settings["digest"]:
        auth.add_digest(settings["user"], settings["password"], token)
        auth.set_supported_methods(GstRtsp.RTSPAuthMethod.DIGEST)
    server.set_auth(auth)
for name, mount in settings["mounts"].items():
    factory = GstRtspServer.RTSPMediaFactory()
    if settings["udp_only"]:
        factory.set_protocols(GstRtsp.RTSPLowerTrans.UDP)
    if isinstance(mount, list):
        loop_clip(factory, *mount)
    elif "!" not in mount:
        loop_clip(factory, mount)
    else:
        factory.set_launch(f"( {mount} )")
        if "name=depay0" in mount:
            factory.set_transport_mode(GstRtspServer.RTSPTransportMode.RECORD)
    permissions = GstRtspServer.RTSPPermissions()
    for permission in ("media.factory.access", "media.factory.construct"):
        permissions.add_permission_for_role("viewer", permission, True)
    factory.set_permissions(permissions)
    server.get_mount_points().add_factory(f"/{name}", factory)
server.connect("client-connected", lambda *_: print("connected", flush=True))
if not server.attach(None):
    sys.exit("cannot listen")
print("listening", flush=True)
GLib.MainLoop().run()
