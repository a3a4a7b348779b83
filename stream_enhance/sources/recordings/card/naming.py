"""What the name of a file, and of the folders around it, tell of a recording.

Makers differ in detail but share the parts: a time, a counter, a word or letter for the kind of
recording, and one for the camera. The parts are looked for, so that an unknown maker's names work too.

    2024_0204_161256_001F.MP4          Viofo         NO20240204-161256-000123B.MP4   70mai
    20240204_161256_EF.mp4             BlackVue      240204_161256_001_FH.MP4        Nextbase
    EVT_2024_02_04_16_12_56_R.MP4      Thinkware     20240204_161256_0001_N_A.MP4    Vantrue
    2024-02-04_16-12-56-back.mp4       Tesla         GH020128.MP4                    GoPro
    rear/20240204161256_0060_A.mp4     DDPAI         20240204/16/12.mp4              Wyze
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from itertools import takewhile
from typing import Literal, NamedTuple

_CAMERA_WORDS = {
    **dict.fromkeys(("front", "forward"), "front"),
    **dict.fromkeys(("rear", "back", "behind"), "rear"),
    **dict.fromkeys(("interior", "inside", "inner", "cabin", "internal"), "interior"),
    **dict.fromkeys(("left", "left repeater"), "left"),
    **dict.fromkeys(("right", "right repeater"), "right"),
    **{name: name for name in ("left pillar", "right pillar", "side")},
    "rear view": "rear",
}
AMBIGUOUS_LETTERS = tuple("abcd")  # what they stand for depends on which of them the card has
_CAMERA_LETTERS = {
    "f": "front",
    "r": "rear",
    "i": "interior",
    "l": "left",
    "t": "telephoto",
    "o": "extra",
} | {letter: letter for letter in AMBIGUOUS_LETTERS}
_LOCKED_WORDS = frozenset(
    "ro event events evt ev eve emer emergency emr emg sos lock locked loc lok protect protected manual man "  # noqa: SIM905
    "saved savedclips sentryclips pak impact incident urgent gsensor".split()
)
_PLAIN_WORDS = frozenset(
    "dcim movie movies mov video videos vid file rec record recording recordings normal norm nor no cont "  # noqa: SIM905
    "continuous loop driving park parking parkm pa motion mot timelapse lapse la tlpse unsvd recentclips "
    "teslacam blackvue cardv novatek private avchd bdmv stream grmn main dav mp cam camera".split()
)
_KIND_WORDS = _LOCKED_WORDS | _PLAIN_WORDS
# Words for locked clips that an owner may also call a folder. The first are more often the owner's.
_OWNERS_WORDS = frozenset({"incident", "saved", "impact", "urgent", "manual", "man", "eve"})
_SHARED_WORDS = frozenset({"event", "events", "emergency", "sos", "lock", "locked", "protect", "protected"})
_LAPSE_WORDS = frozenset({"timelapse", "lapse", "la", "tlpse"})
_PARKING_WORDS = frozenset({"park", "parking", "parkm", "pa"})

_DAY = r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)"
_CLOCK = r"(\d\d)[-_.:h]?(\d\d)[-_.:m]?(\d\d)"
_TIMES = (
    re.compile(r"(?<!\d)(\d\d)(\d\d)(\d\d)[-_](\d\d)(\d\d)(\d\d)(?!\d)"),
    re.compile(_DAY + r"(?: at |[-_ t.]{0,3})" + _CLOCK),
    re.compile(r"(?<!\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?!\d)"),
)
_UNIX_TIME = re.compile(r"(?<!\d)(1[4-9]\d{8})(?:\d{3})?(?!\d)")
# An event's identifier, whose last letters would pass for a camera's.
_HASH = re.compile(
    r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?<![a-z\d])(?=[0-9a-f]*[a-f]\d)[0-9a-f]{6,}$"
)
_CHANNEL = re.compile(r"(?<![a-z])(?:ch|channel|cam|camera)[-_ ]?(\d{1,2})(?!\d)")
_GOPRO = re.compile(r"g(?:opr|[hxsp](\d\d))(\d{4})")  # the chapter comes before the recording's number
_DCF_FOLDER = re.compile(r"[1-9]\d\d\w{5}")  # as 100MEDIA
_HOUR_FOLDER = re.compile(r"\d{4}y\d\dm\d\dd\d\dh")  # Yi's 2024Y02M04D16H
_CLOCK_PARTS = re.compile(r"\d\d(?:[-_.hm]?\d\d){0,2}(?!\d)")
_SAVED_CLIP = re.compile(r"(.+) \d{4}-\d\d-\d\d_\d\d-\d\d-\d\d( substream)?(?: \(\d+\))?")
_CODES = (
    re.compile(r"[\d_-](?P<camera>[frb])(?P<size>[hl])$"),
    re.compile(r"[\d_-](?P<kind>[a-z])_?(?P<camera>[friotabcd])[ls]?$"),
    re.compile(r"\d[_-]?(?:(?P<camera>[frilabcdt])|(?P<kind>[nepm]))$"),
    re.compile(r"^(?:mov|loc|lok|sos|rec|file)?(?P<camera>[frab])[_-]?\d"),
)
_TIME_MARK = "\u0660"  # stands where a name had its time: a digit to the patterns, yet in no name
_LOCKED_KINDS = ("e", "m", "i")  # event, manual, impact


class Naming(NamedTuple):
    time: datetime | None  # by the camera's own clock
    camera: str | None
    title: str  # the words that are left over
    locked: bool
    preview: bool  # a small copy, made for a phone
    counter: str  # the digits of a name that has no time, if it ends in three or more
    sort_name: str
    serial: int | None  # the counter in a name that has a time
    marks: str  # all that is neither a time, a counter nor a known word, by which cameras may differ
    mode: Literal["lapse", "parking"] | None = None  # a parking mode may record a time-lapse


class SavedClipName(NamedTuple):
    """A live camera's last minute, which this service has saved."""

    camera: str
    substream: bool


class FolderNaming(NamedTuple):
    made_by_camera: bool  # as far as the name tells
    camera: str | None
    locked: bool
    everyday: Literal["mostly owners", "cameras too"] | None  # who gives a name that would lock its clips
    words: frozenset[str]


@lru_cache(maxsize=1024)
def read_folder_name(name: str) -> FolderNaming:
    name = name.lower()
    words = re.findall(r"[^\W\d_]+", _CHANNEL.sub("", name))
    camera, rest = _camera_among(name, [word for word in words if word not in _KIND_WORDS])
    if rest in ("f", "r", "i", *AMBIGUOUS_LETTERS):
        camera, rest = _CAMERA_LETTERS[rest], ""
    elif rest == "e" and len(words) > 1 and not camera:  # Fitcamx's Movie_E and EMR_E
        camera, rest = "rear", ""
    # A number after a space or in brackets is a person's, or their file manager's.
    known = rest in ("", "e", "n", "p") and not re.search(r"[ (]\d", _CHANNEL.sub("", name))
    locked = known and (rest == "e" or not _LOCKED_WORDS.isdisjoint(words))
    numbered = _DCF_FOLDER.fullmatch(name) or _HOUR_FOLDER.fullmatch(name)
    everyday: Literal["mostly owners", "cameras too"] | None = None
    if locked and not numbered:
        if re.search(r"\d", name):  # no camera numbers its folder of locked clips
            return FolderNaming(False, None, False, None, frozenset())
        if not _OWNERS_WORDS.isdisjoint(words) or " " in name:
            everyday = "mostly owners"
        elif not _SHARED_WORDS.isdisjoint(words) or rest == "e":
            everyday = "cameras too"
    return FolderNaming(known or bool(numbered), camera, locked, everyday, frozenset(words))


def is_numbered(folder: str) -> bool:
    """Whether its name may be a part of a date or a time."""
    return bool(re.fullmatch(r"\d[\d_.-]*", folder) or _HOUR_FOLDER.fullmatch(folder.lower()))


def day_of(folders: Sequence[str]) -> date | None:
    """The day that the last folders spell, as 2025/03/11/08 and 2025-03-11 do."""
    digits = ""
    for folder in takewhile(is_numbered, reversed(folders)):
        digits = re.sub(r"\D", "", folder) + digits
        if (day := re.match(_DAY, digits)) and (time := _as_time((*day.groups(), "0", "0", "0"))):
            return time.date()
    return None


def saved_camera_name(camera: str) -> str:
    """Without the signs that some file systems refuse, and short enough for all of them."""
    return re.sub(r'^\.|[<>:"|*]', "_", camera).encode()[:180].decode(errors="ignore")


def saved_clip_stem(clip: SavedClipName, started: datetime) -> str:
    return f"{saved_camera_name(clip.camera)} {started:%Y-%m-%d_%H-%M-%S}{' substream' * clip.substream}"


def read_saved_clip(stem: str) -> SavedClipName | None:
    found = _SAVED_CLIP.fullmatch(stem)
    return SavedClipName(found[1], bool(found[2])) if found else None


def read_name(stem: str, folders: Sequence[str] = ()) -> Naming:
    """`folders` are those of the camera's own making around the file, outermost first."""
    around = [read_folder_name(folder) for folder in reversed(folders)]
    name = re.sub(r" \(\d+\)$", "", stem.lower())  # a copy's number
    time, rest = _split_time(name, folders)
    rest = _HASH.sub("", rest) if time else rest
    code: dict[str, str | None] = {}
    if time or re.search(r"\d{3}", name):
        for pattern in _CODES:
            if found := pattern.search(rest):
                code = found.groupdict()
                for group in (group for group, letter in code.items() if letter):
                    rest = rest[: found.start(group)] + "_" + rest[found.end(group) :]
                break
    words = re.findall(r"[^\W\d_]+", _CHANNEL.sub("", rest))
    shortest = 3 if time else 1  # beside a time, stray letters are codes and not words
    camera, title = _camera_among(name, [w for w in words if w not in _KIND_WORDS and len(w) >= shortest])
    camera = camera or _CAMERA_LETTERS.get(code.get("camera") or "")
    folder_camera = _camera_below_date(folders) or next((f.camera for f in around if f.camera), None)
    if camera is None or camera in AMBIGUOUS_LETTERS:
        camera = folder_camera or camera
    numbers = re.findall(r"\d{3,}", rest.replace(_TIME_MARK, " "))
    counted = None if time else re.search(r"(\d{3,})_*$", rest)
    counter, sort_name = counted[1] if counted else "", name
    if gopro := _GOPRO.fullmatch(name):
        title, counter, sort_name = "gopro", gopro[2], f"gopro {gopro[2]} {gopro[1] or 0}"
    elif counted and not title:
        sort_name = re.sub(r"^\D+", "", name)  # SOS0005 comes between FILE0004 and FILE0006
    kinds = {*words, *(word for folder in around for word in folder.words)}
    parked = code.get("kind") == "p" or kinds & _PARKING_WORDS
    lapse = code.get("kind") == "t" or (kinds & _LAPSE_WORDS and (time or counter))
    return Naming(
        time=time,
        camera=camera,
        title=title,
        locked=code.get("kind") in _LOCKED_KINDS
        or (bool(time or counter) and not _LOCKED_WORDS.isdisjoint(words))
        or any(folder.locked for folder in around),
        preview=code.get("size") == "l",
        counter=counter,
        sort_name=sort_name,
        serial=int(numbers[0]) if time and numbers else None,
        marks=" ".join(
            part
            for part in re.findall(r"[^\W\d_]+|(?<!\d)\d\d?(?!\d)", rest.replace(_TIME_MARK, " "))
            if part not in _KIND_WORDS
        ),
        mode="lapse" if lapse else "parking" if parked else None,
    )


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts clip9 before clip10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name.casefold()))]


def _camera_among(name: str, words: list[str]) -> tuple[str | None, str]:
    """The camera, and the words that do not name it."""
    if channel := _CHANNEL.search(name):
        return f"camera {int(channel[1])}", " ".join(words)
    for count in (2, 1):
        if camera := _CAMERA_WORDS.get(" ".join(words[-count:])):
            return camera, " ".join(words[:-count])
    return None, " ".join(words)


def _camera_below_date(folders: Sequence[str]) -> str | None:
    """As in 2025-03-11/08/Garage, where a recorder calls the camera what its owner does."""
    for index, folder in enumerate(folders):
        if not read_folder_name(folder).made_by_camera and day_of(folders[:index]):
            return folder.lower().replace("+", " ")  # a plus joins two cameras
    return None


def _split_time(name: str, folders: Sequence[str]) -> tuple[datetime | None, str]:
    """The time in a name, and the name with `_TIME_MARK` in its place."""
    matches = (found for pattern in _TIMES if (found := pattern.search(name)))
    for found in sorted(matches, key=lambda found: found.start()):
        if time := _as_time(found.groups()):
            return time, f"{name[: found.start()]}{_TIME_MARK}{name[found.end() :]}"
    if unix := _UNIX_TIME.search(name):
        return datetime.fromtimestamp(int(unix[1])), name.replace(unix[0], _TIME_MARK)
    # Recorders often keep a folder for each day, and name a file by the time of day alone.
    if clock := re.match(_CLOCK + r"(?!\d)", name):
        for folder in folders:
            if (day := re.fullmatch(_DAY, folder)) and (time := _as_time(day.groups() + clock.groups())):
                return time, _TIME_MARK + name[clock.end() :]
    # Others go on to a folder for each hour, as in 2024/02/04/16/12.mp4, and may leave out the seconds.
    if clock := _CLOCK_PARTS.match(name):
        digits = re.sub(r"\D", "", clock[0])
        for folder in reversed(folders):
            if (naming := read_folder_name(folder)).camera or not naming.made_by_camera:
                continue  # the digit in cam2 is no part of the time
            digits = re.sub(r"\D", "", folder) + digits
            whole = re.fullmatch(_DAY + r"(\d\d)(\d\d)(\d\d)?", digits)
            if whole and (time := _as_time(whole.groups("0"))):
                return time, _TIME_MARK + name[clock.end() :]
    return None, name


def _as_time(fields: tuple[str, ...]) -> datetime | None:
    year, month, day, hour, minute, second = map(int, fields)
    with suppress(ValueError):
        return datetime(year + 2000 if year < 100 else year, month, day, hour, minute, second)
    return None
