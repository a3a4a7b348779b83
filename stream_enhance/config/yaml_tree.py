"""A YAML file as a tree whose every value is text and knows its line.

Values stay text because YAML's own guesses are wrong here: `off` is a method, not false,
and the password `0123` is not the number 83.
"""

import json
from dataclasses import dataclass

import yaml

_QUOTE = "Put a value in single quotes if it starts with a sign such as @ % * & ! # or holds ': '"
_MAX_DEPTH = 8


class Mistake(Exception):
    def __init__(self, line: int, fix: str) -> None:
        super().__init__(fix)
        self.line = line


@dataclass(frozen=True)
class Node:
    line: int
    value: "str | list[Node] | dict[str, Node] | None"


def read_tree(data: bytes) -> Node:
    """Raises `Mistake`. Its text never quotes the file, which holds passwords."""
    text = _decode(data)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        raise _syntax_mistake(error, text.split("\n")) from None
    except yaml.reader.ReaderError as error:
        raise Mistake(text.count("\n", 0, error.position) + 1, "remove the control character") from None
    except RecursionError:
        raise Mistake(1, "this is nested too deeply to be a config file") from None
    return Node(1, None) if root is None else _convert(root, root.start_mark.line + 1, 0)


def _decode(data: bytes) -> str:
    try:
        text = data.decode(json.detect_encoding(data))  # YAML and JSON tell their encoding in the same way
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(error.encoding, "replace").count("\n") + 1
        raise Mistake(line, f"this is not {error.encoding.upper()} text: save the file as UTF-8") from None
    # The final Ctrl-Z is the end mark of DOS tools.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _syntax_mistake(error: yaml.MarkedYAMLError, lines: list[str]) -> Mistake:
    problem, context = error.problem or "", error.context or ""
    began_earlier = any(part in context for part in ("quoted scalar", "simple key", "flow"))
    mark = error.context_mark if began_earlier else error.problem_mark
    line = min(mark.line + 1 if mark else 1, len(lines))
    odd = [at for at in (line - 1, line) if at > 0 and "\u00a0" in lines[at - 1]]
    if odd:
        line, fix = (
            odd[0],
            "replace the no-break space, which comes from copying a web page, with a plain one",
        )
    elif "'\\t'" in problem:
        fix = "replace the tab with spaces"
    elif "escape" in problem:
        fix = "a backslash is special in double quotes: use single quotes"
    elif "quoted scalar" in context:
        fix = "close the quote that opens on this line"
    elif "simple key" in context:
        fix = "write it as 'name: value', with a space after the colon"
    elif "flow" in context:
        fix = "close the bracket that opens on this line, and put quotes round any ${VARIABLE} inside it"
    elif "single document" in context:
        fix = "the file must be one document: remove this ---"
    elif "block" in context or "mapping values" in problem:
        fix = f"indent this line like its neighbours, and check the colon on the line before. {_QUOTE}"
    else:
        fix = f"this is not valid YAML. {_QUOTE}"
    return Mistake(line, fix)


def _convert(node: yaml.Node, line: int, depth: int) -> Node:
    if depth > _MAX_DEPTH:
        raise Mistake(line, "this is nested too deeply, or refers to itself")
    if not node.tag.startswith("tag:yaml.org"):
        raise Mistake(line, f"YAML reads ! as a tag. {_QUOTE}")
    if isinstance(node, yaml.SequenceNode):
        return Node(line, [_convert(item, item.start_mark.line + 1, depth + 1) for item in node.value])
    if isinstance(node, yaml.MappingNode):
        return Node(line, _entries(node, depth))
    return Node(line, None if node.tag.endswith(":null") else node.value)


def _entries(node: yaml.MappingNode, depth: int) -> dict[str, Node]:
    merged: dict[str, Node] = {}
    entries: dict[str, Node] = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise Mistake(line, "a name must be plain text")
        child = _convert(value, line, depth + 1)
        if key.tag.endswith(":merge"):
            for part in child.value if isinstance(child.value, list) else [child]:
                if not isinstance(part.value, dict):
                    raise Mistake(line, "<< must refer to a group of settings, as in '<<: *defaults'")
                merged = part.value | merged
        elif key.value in entries:
            raise Mistake(
                line, f"{key.value!r} is already on line {entries[key.value].line}: rename or remove one"
            )
        else:
            entries[key.value] = child
    return merged | entries
