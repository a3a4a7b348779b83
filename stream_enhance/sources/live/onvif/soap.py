"""SOAP envelopes, written as text and read without regard to namespaces, which cameras get wrong."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

LONGEST_MESSAGE = 2 << 20  # bytes
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_BARE_AMPERSAND = re.compile(r"(<!\[CDATA\[[^<]*?\]\]>)|&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")


def envelope(header: str, body: str) -> bytes:
    return (
        '<?xml version="1.0" encoding="UTF-8"?><s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope">'
        f"<s:Header>{header}</s:Header><s:Body>{body}</s:Body></s:Envelope>"
    ).encode()


def parse(message: bytes) -> Element | None:
    """None for anything that is not a SOAP envelope. Prefixes are dropped, declared or not."""
    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.StartElementHandler = lambda name, attributes: builder.start(
        _local(name), {_local(key): value for key, value in attributes.items() if not key.startswith("xmlns")}
    )
    parser.EndElementHandler = lambda name: builder.end(_local(name))
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = _refuse_doctype
    try:
        parser.Parse(_tidied(message), True)
    except (expat.ExpatError, ValueError):
        return None
    root = builder.close()
    return root if root.tag == "Envelope" else None


def _tidied(message: bytes) -> bytes:
    """Cameras put names in their own code page, leave the & of a URL bare, and pad a reply with zeros."""
    text = _CONTROL.sub("", message.decode("utf-8", "replace"))
    text = text[max(text.find("<"), 0) : text.rfind(">") + 1]
    return _BARE_AMPERSAND.sub(lambda found: found[1] or "&amp;", text).encode()


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _refuse_doctype(*_: object) -> None:
    raise ValueError("SOAP allows no document type, and its entities could fill the memory")


def find_all(element: Element, path: str) -> list[Element]:
    """`path` is names with slashes between them, each at any depth below the one before."""
    return element.findall("." + "".join(f"//{name}" for name in path.split("/")))


def text(element: Element, path: str) -> str:
    return next(((found.text or "").strip() for found in find_all(element, path)), "")
