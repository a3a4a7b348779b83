"""The recorder `motion`, for a 320x192 stream, with its own servers switched off."""


def motion_config(url, folder, **more):
    settings = {
        "netcam_url": url,
        "width": 320,
        "height": 192,
        "framerate": 10,
        "target_dir": folder,
        "movie_output": "off",
        "webcontrol_port": 0,
        "stream_port": 0,
    }
    return "".join(f"{name} {value}\n" for name, value in (settings | more).items())
