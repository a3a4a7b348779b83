"""The media service: profiles, and the addresses of their streams and snapshots."""

from collections.abc import Callable

from stream_enhance.server.onvif.call import Actions, Call
from stream_enhance.server.onvif.profiles import Profile, profiles_of
from stream_enhance.server.onvif.writing import Fault, Xml, joined, tag, tags
from stream_enhance.sources.live.onvif import soap

_Part = Callable[[Profile, str], Xml]


def _named(call: Call) -> Profile:
    """By its own token, or by that of one of its parts."""
    wanted = soap.text(call.arguments, "ProfileToken")
    part = soap.text(call.arguments, "ConfigurationToken")
    for profile in profiles_of(call.streams):
        if wanted == profile.token or part in (profile.token, profile.camera_token, profile.sound_token):
            return profile
    raise Fault("there is no such profile", "InvalidArgVal", "NoConfig" if part else "NoProfile")


def _one(part: _Part, element: str) -> Callable[[Call], Xml]:
    return lambda call: part(_named(call), f"trt:{element}")


def _each_profile(part: _Part, element: str) -> Callable[[Call], Xml]:
    return lambda call: joined(*(part(each, f"trt:{element}") for each in profiles_of(call.streams)))


def _each_camera(part: _Part, element: str) -> Callable[[Call], Xml]:
    return lambda call: joined(*(part(Profile(each, True), f"trt:{element}") for each in call.streams))


def _encoder_options(call: Call) -> Xml:
    unnamed = call.streams and not "".join(call.arguments.itertext()).strip()
    return (Profile(call.streams[0], True) if unnamed else _named(call)).encoder_options("trt:Options")


def _stream_address(call: Call) -> Xml:
    # Many clients say HTTP where they mean RTSP over TCP, so the protocol that is asked for is not checked.
    if soap.text(call.arguments, "StreamSetup/Stream") == "RTP-Multicast":
        raise Fault("streams are sent by unicast only", "InvalidArgVal", "InvalidStreamSetup")
    return _address(call.rtsp + _named(call).stream_path)


def _address(url: str) -> Xml:
    lasting = tags(Uri=url, InvalidAfterConnect=False, InvalidAfterReboot=False, Timeout="PT0S")
    return tag("trt:MediaUri", lasting)


def _service_capabilities(call: Call) -> Xml:
    streaming = tag("trt:StreamingCapabilities", RTPMulticast=False, RTP_TCP=True, RTP_RTSP_TCP=True)
    return tag("trt:Capabilities", tag("trt:ProfileCapabilities"), streaming, SnapshotUri=True)


ACTIONS: Actions = {
    "GetServiceCapabilities": _service_capabilities,
    "GetProfiles": _each_profile(Profile.whole, "Profiles"),
    "GetProfile": _one(Profile.whole, "Profile"),
    "GetStreamUri": _stream_address,
    "GetSnapshotUri": lambda call: _address(call.http + _named(call).snapshot_path),
    "GetVideoSources": _each_camera(Profile.source, "VideoSources"),
    "GetVideoSourceConfigurations": _each_camera(Profile.source_configuration, "Configurations"),
    "GetVideoSourceConfiguration": _one(Profile.source_configuration, "Configuration"),
    "GetCompatibleVideoSourceConfigurations": _one(Profile.source_configuration, "Configurations"),
    "GetVideoEncoderConfigurations": _each_profile(Profile.encoder, "Configurations"),
    "GetVideoEncoderConfiguration": _one(Profile.encoder, "Configuration"),
    "GetCompatibleVideoEncoderConfigurations": _one(Profile.encoder, "Configurations"),
    "GetVideoEncoderConfigurationOptions": _encoder_options,
    "GetAudioSources": _each_camera(Profile.sound_source, "AudioSources"),
    "GetAudioSourceConfigurations": _each_camera(Profile.sound_source_configuration, "Configurations"),
    "GetAudioEncoderConfigurations": _each_camera(Profile.sound_encoder, "Configurations"),
    "GetAudioEncoderConfiguration": _one(Profile.sound_encoder, "Configuration"),
    "GetMetadataConfigurations": lambda call: Xml(),
}
