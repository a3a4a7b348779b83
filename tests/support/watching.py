"""An MJPEG viewer who stays attached."""

import contextlib
import threading

import simplejpeg

from .clips import number_of
from .waiting import wait_for


@contextlib.contextmanager
def watching(service, name):
    """Gives the list of pictures that one MJPEG connection has brought so far."""
    pictures, done = [], threading.Event()

    def watch():
        with service.mjpeg(name, view="original") as parts:
            for part in parts:
                pictures.append(simplejpeg.decode_jpeg(part))
                if done.is_set():
                    return

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield pictures
        assert thread.is_alive(), "the viewer was disconnected"
    finally:
        done.set()
        thread.join(30)


def is_notice(picture):
    return picture[:4].max() < 30  # a numbered picture is nowhere that dark


def wait_playing(pictures, size):
    since = len(pictures)

    def seen():
        return {number_of(p) for p in pictures[since:] if p.shape[1::-1] == size and not is_notice(p)}

    wait_for(lambda: len(seen()) >= 5, f"moving pictures of {size}")
