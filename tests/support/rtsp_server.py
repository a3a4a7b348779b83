"""GStreamer's RTSP server, run by the system's Python. The argument is JSON; see `rtsp.py`."""

import json
import sys
import time

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

Gst.init(None)
settings = json.loads(sys.argv[1])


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


def loop_clip(factory, path):
    """Send the clip without end, each frame at its time, as a camera does."""
    codec, caps, frames = read_clip(path)
    period = (frames[-1][1] - frames[0][1]) // (len(frames) - 1)
    factory.set_launch(f"( appsrc name=camera is-live=true format=time ! rtp{codec}pay name=pay0 pt=96 )")

    def configure(factory, media):
        source = media.get_element().get_by_name("camera")
        source.set_property("caps", caps)
        state = {"count": 0, "start": None}

        def send(source, length):
            count = state["count"]
            state["start"] = state["start"] or time.monotonic()
            time.sleep(max(0, state["start"] + count * period / 1e9 - time.monotonic()))
            data, dts, pts, keyframe = frames[count % len(frames)]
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


server = GstRtspServer.RTSPServer(address="127.0.0.1", service=str(settings["port"]))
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
    if "!" not in mount:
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
