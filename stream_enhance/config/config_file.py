"""The config file: which streams to serve. A mistake names its line and the fix."""

import difflib
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stream_enhance.config.yaml_tree import Mistake, Node, read_tree
from stream_enhance.methods.registry import DEFAULT_METHOD, validate
from stream_enhance.sources.address import parse_source
from stream_enhance.sources.redaction import redact
from stream_enhance.streams.settings import StreamSettings, check_name

_VARIABLE = re.compile(r"\$\$\{|\$\{(?P<name>[A-Za-z_]\w*)(?::-(?P<default>[^}]*))?\}|\$\{", re.ASCII)
_SETTINGS = [name for name in StreamSettings.model_fields if name != "temporary"]


class ConfigError(ValueError):
    """The message names the file, the line and the fix, and holds no password."""


@dataclass(frozen=True)
class Config:
    streams: dict[str, StreamSettings] = field(default_factory=dict)
    wall: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Template:
    """A config for another machine: each stream in the long form, with `${NAME}` left as typed."""

    streams: dict[str, dict[str, Any]]
    wall: list[str]


def load_config(
    path: Path | str, defaults: Mapping[str, Any] | None = None, environ: Mapping[str, str] = os.environ
) -> Config:
    """`defaults` holds the `method` and `params` of the streams that name no method."""
    path = Path(path)
    with _located(path):
        entries, wall = _read(path)
        streams = {}
        for name, entry in entries.items():
            fields = {key: _substitute(node, environ) for key, node in entry.items()}
            fields["source"] = _beside(path, fields["source"])
            streams[name] = _settings(fields, defaults or {})
        return Config(streams, wall)


def load_template(path: Path | str) -> Template:
    """Checks every value that does not depend on a variable."""
    with _located(Path(path)):
        entries, wall = _read(Path(path))
        return Template({name: _template(entry) for name, entry in entries.items()}, wall)


def variables(value: Any, required: bool = False) -> list[str]:
    """The names of the variables that a text, or anything nested in a mapping or list, uses.

    With `required`, only those that it uses somewhere without a default.
    """
    if isinstance(value, str):
        uses = (match.group("name", "default") for match in _VARIABLE.finditer(value))
        found = [name for name, default in uses if name and (default is None or not required)]
    elif isinstance(value, Mapping | list):
        parts = value.values() if isinstance(value, Mapping) else value
        found = [name for part in parts for name in variables(part, required)]
    else:
        found = []
    return list(dict.fromkeys(found))


@contextmanager
def _located(path: Path) -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        raise ConfigError(redact(f"{path}, line {mistake.line}: {mistake}")) from None
    except OSError as error:
        raise ConfigError(f"cannot read the config file {path}: {error.strerror}") from None


@contextmanager
def _blame(node: Node) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        raise Mistake(node.line, ": ".join([*map(str, problem["loc"]), cause])) from None
    except ValueError as error:
        raise Mistake(node.line, str(error)) from None


def _read(path: Path) -> tuple[dict[str, dict[str, Node]], list[str]]:
    top = _mapping(
        read_tree(path.read_bytes()), "start the file with 'streams:', and indent the cameras below"
    )
    # As in Compose files, a key that starts with x- is a place for shared settings.
    _check_keys({key: node for key, node in top.items() if not key.startswith("x-")}, ["streams", "wall"])
    absent = Node(1, None)
    streams = _mapping(top.get("streams", absent), "list each camera as 'name: address', with no dash")
    return {name: _entry(name, node) for name, node in streams.items()}, _wall(top.get("wall", absent))


def _wall(wall: Node) -> list[str]:
    if not isinstance(wall.value, list | None):
        raise Mistake(wall.line, "wall takes a list of names, as in 'wall: [yard, gate]'")
    for item in wall.value or []:
        with _blame(item):
            check_name(_text(item, "a name in wall"))
    return list(dict.fromkeys(str(item.value) for item in wall.value or []))


def _entry(name: str, node: Node) -> dict[str, Node]:
    with _blame(node):
        check_name(name)
    entry = node.value if isinstance(node.value, dict) else {"source": node}
    _check_keys(entry, _SETTINGS)
    if "source" not in entry or entry["source"].value is None:
        raise Mistake(node.line, f"{name} has no source: add one, as in 'source: rtsp://camera/stream'")
    for key, child in entry.items():
        if key == "params":
            for param, value in _mapping(child, "write each parameter as 'name: value'").items():
                _text(value, param)
        elif child.value is not None or key == "password":
            _text(child, key)
    return {key: child for key, child in entry.items() if child.value is not None}


def _mapping(node: Node, fix: str) -> dict[str, Node]:
    if not isinstance(node.value, dict | None):
        raise Mistake(node.line, fix)
    return node.value or {}


def _text(node: Node, what: str) -> str:
    if not isinstance(node.value, str):
        raise Mistake(
            node.line, f"{what} needs one value. Put it in single quotes if it starts with # & [ or {{"
        )
    return node.value


def _check_keys(entries: Mapping[str, Node], known: Collection[str]) -> None:
    for key, node in entries.items():
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, 1)
            fix = (
                f"did you mean {close[0]!r}?"
                if close
                else f"check its indentation, or use {', '.join(known)}"
            )
            raise Mistake(node.line, f"{key!r} is no setting here: {fix}")


def _substitute(node: Node, environ: Mapping[str, str]) -> Node:
    def replacement(match: re.Match[str]) -> str:
        if match[0] == "$${":
            return "${"
        name, default = match["name"], match["default"]
        if name is None:
            raise Mistake(node.line, "write a variable as ${NAME}, or $${ for the two signs themselves")
        if default is not None:
            return environ.get(name) or default
        if name not in environ:
            raise Mistake(node.line, f"the variable {name} is not set: set it, or write ${{{name}:-default}}")
        return environ[name]

    if isinstance(node.value, dict):
        return Node(node.line, {key: _substitute(child, environ) for key, child in node.value.items()})
    return Node(node.line, _VARIABLE.sub(replacement, str(node.value)))


def _beside(config: Path, source: Node) -> Node:
    """A relative file name starts at the config's folder, wherever the service was started."""
    with _blame(source):
        address = parse_source(str(source.value))
    if address.kind == "file" and os.path.exists(config.parent / address.target):
        return Node(source.line, str(config.parent.absolute() / address.target))
    return source


def _settings(fields: Mapping[str, Node], defaults: Mapping[str, Any]) -> StreamSettings:
    """Adds one value at a time, so that the first refusal belongs to a known line."""
    values: dict[str, Any] = {}
    if "method" not in fields:
        values = {key: value for key, value in defaults.items() if value}
    for key in sorted(fields.keys() - {"params"}, key=_SETTINGS.index):
        values[key] = fields[key].value
        with _blame(fields[key]):
            StreamSettings.model_validate(values)
    params = dict(values.get("params", {}))
    for name, node in _mapping(fields.get("params", Node(1, None)), "").items():
        with _blame(node):
            params[name] = getattr(validate(values.get("method", DEFAULT_METHOD), {name: node.value}), name)
    with _blame(fields["source"]):
        return StreamSettings.model_validate(values | {"params": params})


def _template(entry: Mapping[str, Node]) -> dict[str, Any]:
    def known(nodes: Mapping[str, Node]) -> dict[str, Node]:
        return {key: _substitute(node, {}) for key, node in nodes.items() if not variables(_plain(node))}

    fields = {"source": Node(1, "rtsp://camera/")} | known(entry)
    if "method" in entry and "method" not in fields:
        fields.pop("params", None)
    elif "params" in entry:
        fields["params"] = Node(entry["params"].line, known(_mapping(entry["params"], "")))
    checked = _settings(fields, {}).model_dump()
    template = {key: _plain(node) for key, node in entry.items()}
    # Numbers and switches get their types; text stays as typed, with its escapes.
    for key in fields.keys() & template.keys():
        if key == "params":
            template[key] |= {name: checked[key][name] for name in _plain(fields[key])}
        elif not isinstance(checked[key], str | None):
            template[key] = checked[key]
    return template


def _plain(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {key: _plain(child) for key, child in node.value.items()}
    return node.value
