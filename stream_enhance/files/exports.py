"""The queue of exports, and the finished files."""

import json
import logging
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError

from stream_enhance.files.evidence.captions import UNLABELLED, Labelling
from stream_enhance.files.evidence.pictures import Chosen
from stream_enhance.files.footage import AS_RECORDED, Framing
from stream_enhance.files.writing import lock, whole_file
from stream_enhance.frames.crop import Crop
from stream_enhance.streams.limits import LimitReached

MAX_EXPORTS = 4  # running or waiting
MAX_KEPT = 50  # finished
TRACK_NAME = "track.gpx"
_RECORD, _ORDER = "export.json", "order.json"
_ABANDONED_AFTER = 86400  # seconds, for a folder without a record, which an older service may be writing to

logger = logging.getLogger(__name__)


class Export(BaseModel):
    id: str
    name: str
    state: Literal["queued", "running", "done", "failed"] = "queued"
    progress: float = 0.0
    start: float
    end: float
    method: str
    source: str | None = None
    camera: str | None = None
    best: bool = False
    unchanged: bool = False
    incident: bool = False
    size: int | None = None
    error: str | None = None
    download: str | None = None
    track: str | None = Field(default=None, description="The address of its GPS track as GPX, if it has one")
    missing: list[str] = Field(default=[], description="What the result lacks of its range, in sentences")


@dataclass(frozen=True)
class Order:
    source: Path
    max_pixels: int
    duration: float
    start: float
    end: float | None
    method: str
    params: dict[str, Any]
    name: str = "export.mp4"
    origin: str | None = None  # the source, as the API names it
    camera: str | None = None
    framing: Framing = AS_RECORDED
    best: bool = False
    unchanged: bool = False
    mirrored: Sequence[str] = ()
    labelling: Labelling = UNLABELLED
    incident: bool = False
    pictures: Sequence[Chosen] = ()
    files: Sequence[str] = ()  # the real paths of the clips in the range

    @classmethod
    def of(cls, fields: dict[str, Any]) -> Self:
        """From `asdict` by way of JSON."""

        def with_crop(fields: dict[str, Any]) -> dict[str, Any]:
            return fields | {"crop": fields["crop"] and Crop(*fields["crop"])}

        parsed = {
            "source": Path(fields["source"]),
            "framing": Framing(**with_crop(fields["framing"])),
            "labelling": Labelling(**fields["labelling"]),
            "pictures": [Chosen(**with_crop(chosen)) for chosen in fields["pictures"]],
        }
        return cls(**fields | parsed)


class Exports:
    """Runs exports one at a time. They stay in `folder` until deleted. A restart runs unfinished ones again.

    Without a folder they are kept in a temporary one until `close`.
    """

    def __init__(self, folder: Path | None, max_exports: int = MAX_EXPORTS, max_kept: int = MAX_KEPT) -> None:
        self._folder, self._temporary = folder, folder is None
        self._max_exports, self._max_kept = max_exports, max_kept
        self._lock = threading.Lock()
        self._closed = False
        self._exports: dict[str, Export] = {}
        self.files: dict[str, Sequence[str]] = {}
        """`Order.files` by id. Those that an older version stored have none."""
        self._claims: dict[str, IO[bytes]] = {}
        self._processes: dict[str, subprocess.Popen[str]] = {}
        self._queue = ThreadPoolExecutor(1, thread_name_prefix="export")
        for record in sorted(folder.glob(f"*/{_RECORD}"), key=os.path.getmtime) if folder else ():
            with suppress(OSError, ValidationError):
                self._restore(Export.model_validate_json(record.read_bytes()), record.parent)
        for leftover in folder.glob("[0-9a-f]" * 16) if folder else ():
            with suppress(OSError):
                unrecorded = not (leftover / _RECORD).exists()
                if unrecorded and time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER:
                    shutil.rmtree(leftover)

    def all(self) -> list[Export]:
        with self._lock:
            return list(self._exports.values())

    def get(self, export_id: str) -> Export | None:
        return self._exports.get(export_id)

    def video(self, export: Export) -> Path:
        """Or an incident's zip."""
        assert self._folder is not None
        return (
            self._folder
            / export.id
            / f"{'incident' if export.incident else 'video'}{Path(export.name).suffix}"
        )

    def add(self, order: Order) -> Export:
        end = order.duration if order.end is None else order.end
        export = Export(
            id=secrets.token_hex(8),
            name=order.name,
            start=order.start,
            end=end,
            method=order.method,
            source=order.origin,
            camera=order.camera,
            best=order.best,
            unchanged=order.unchanged,
            incident=order.incident,
        )
        with self._lock:
            states = [other.state for other in self._exports.values()]
            if states.count("queued") + states.count("running") >= self._max_exports:
                raise LimitReached(
                    f"the limit of {self._max_exports} exports at once is reached: wait or cancel"
                )
            if states.count("done") + states.count("failed") >= self._max_kept:
                raise LimitReached(f"the limit of {self._max_kept} finished exports is reached: delete some")
            self._folder = self._folder or Path(tempfile.mkdtemp(prefix="stream-enhance-exports-"))
            own = self.video(export).parent
            own.mkdir(mode=0o700, parents=True)
            with whole_file(own / _ORDER) as partial:
                partial.write_text(json.dumps(asdict(order), default=str), encoding="ascii")
            self._claim(export)
            self._record(export)
            self.files[export.id] = order.files
        self._queue.submit(self._run, export, order)
        return export

    def remove(self, export: Export) -> None:
        """Cancel it if need be, and delete all that it wrote."""
        with self._lock:
            self._exports.pop(export.id, None)
            self.files.pop(export.id, None)
        self._end_process(export.id)
        shutil.rmtree(self.video(export).parent, ignore_errors=True)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for export in self.all():
            self._end_process(export.id)
        self._queue.shutdown()
        if self._temporary and self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _restore(self, export: Export, own: Path) -> None:
        order = None
        with suppress(OSError, ValueError, KeyError, TypeError):
            order = Order.of(json.loads((own / _ORDER).read_bytes()))
            self.files[export.id] = order.files
        if export.state in ("done", "failed"):
            self._exports[export.id] = export
        elif order is None:
            self._fail(export, "the service was stopped before the export was done: export it again")
        elif self._claim(export):
            self._clear(export)
            self._exports[export.id] = export
            self._queue.submit(self._run, export, order)

    def _claim(self, export: Export) -> bool:
        """False if another service with this folder is at work on it. A claim ends with its process."""
        file = self.video(export).with_name(_ORDER).open("rb")
        if lock(file) is False:
            file.close()
            return False
        self._claims[export.id] = file
        return True

    def _record(self, export: Export) -> None:
        with whole_file(self.video(export).with_name(_RECORD)) as record:
            record.write_text(export.model_dump_json(), encoding="utf-8")
        self._exports[export.id] = export

    def _clear(self, export: Export) -> None:
        """Delete what an attempt has left."""
        with suppress(OSError):
            for file in self.video(export).parent.iterdir():
                if file.name not in (_RECORD, _ORDER):
                    file.unlink()

    def _fail(self, export: Export, cause: str) -> None:
        self._clear(export)
        export.error, export.state = cause.encode(errors="replace").decode(), "failed"
        self._exports[export.id] = export
        logger.warning("the export %s failed: %s", export.name, export.error)
        with suppress(OSError):
            self._record(export)

    def _end_process(self, export_id: str) -> None:
        if process := self._processes.get(export_id):
            process.kill()
            process.wait()

    def _run(self, export: Export, order: Order) -> None:
        video = self.video(export)
        try:
            self._render(export, order)
            link, has_track = f"exports/{export.id}/", video.with_name(TRACK_NAME).exists()
            done = {"state": "done", "progress": 1.0, "size": video.stat().st_size}
            links = {"download": link + video.name, "track": link + TRACK_NAME if has_track else None}
            with self._lock:
                if export.id in self._exports:
                    self._record(export.model_copy(update=done | links))
        except (OSError, RuntimeError) as error:
            with self._lock:
                if self._closed:  # its record still says that it waits
                    self._clear(export)
                elif export.id in self._exports:
                    self._fail(export, getattr(error, "strerror", None) or str(error))
        finally:
            self._processes.pop(export.id, None)
            self._claims.pop(export.id).close()

    def _render(self, export: Export, order: Order) -> None:
        with self._lock:
            if self._closed or export.id not in self._exports:
                raise RuntimeError("cancelled")
            process = self._processes[export.id] = _start_process()
            export.state = "running"
        cause = None
        with process:
            assert process.stdin is not None and process.stdout is not None
            with process.stdin:
                json.dump({**asdict(order), "target": self.video(export)}, process.stdin, default=str)
            for line in process.stdout:
                news = json.loads(line) if line.startswith('{"') and line.endswith("}\n") else {}
                export.progress = min(round(news.get("progress", export.progress), 3), 0.999)
                cause, export.missing = news.get("error", cause), news.get("missing", export.missing)
        if process.returncode:
            raise RuntimeError(cause or f"its process ended with status {process.returncode}")


def _start_process() -> subprocess.Popen[str]:
    # -P keeps the working folder, which may be the media folder, off the import path.
    command = [sys.executable, "-P", "-m", "stream_enhance.files.export_process"]
    idle = getattr(subprocess, "IDLE_PRIORITY_CLASS", 0)
    # In a process group of its own it does not get the terminal's Ctrl-C; `close` ends it.
    group = 0 if os.name == "posix" else None
    process = subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        creationflags=idle,
        process_group=group,
    )
    if hasattr(os, "setpriority"):
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
    return process
