"""A source's frames, at the pace at which a test asks for them."""

import contextlib
import queue
import threading

from stream_enhance.sources.base import Frame


@contextlib.contextmanager
def frames_of(source):
    """Gives an iterator. The source decodes no further until the next frame is asked for."""
    handed, asked, done = queue.SimpleQueue(), threading.Semaphore(0), threading.Event()

    def deliver(record):
        if isinstance(record, Frame) and not done.is_set():
            handed.put(record)
            asked.acquire()

    def play():
        try:
            source.play(deliver)
            handed.put(None)
        except Exception as error:
            handed.put(error)

    def frames():
        threading.Thread(target=play, daemon=True).start()
        while isinstance(item := handed.get(), Frame):
            yield item
            asked.release()
        if item:
            raise item

    try:
        yield frames()
    finally:
        done.set()
        source.close()
        asked.release()
