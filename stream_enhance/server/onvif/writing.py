"""SOAP replies, with the prefixes that cameras use, since some recorders look for those. No I/O."""

from xml.sax.saxutils import escape, quoteattr

DEVICE = "http://www.onvif.org/ver10/device/wsdl"
MEDIA = "http://www.onvif.org/ver10/media/wsdl"
DISCOVERY = "http://schemas.xmlsoap.org/ws/2005/04/discovery"
ADDRESSING = "http://schemas.xmlsoap.org/ws/2004/08/addressing"
_NAMESPACES = {
    "s": "http://www.w3.org/2003/05/soap-envelope",
    "tt": "http://www.onvif.org/ver10/schema",
    "tds": DEVICE,
    "trt": MEDIA,
    "ter": "http://www.onvif.org/ver10/error",
    "dn": "http://www.onvif.org/ver10/network/wsdl",
    "d": DISCOVERY,
    "wsa": ADDRESSING,
}


class Xml(str):
    """Markup. Any other text is escaped when it is put into a tag."""


class Fault(Exception):
    """`codes` are ONVIF's, from the general to the particular."""

    def __init__(self, cause: str, *codes: str, by_sender: bool = True) -> None:
        super().__init__(cause)
        self.status = 400 if by_sender else 500
        subcode = Xml()
        for code in reversed(codes):
            subcode = tag("s:Subcode", tag("s:Value", f"ter:{code}"), subcode)
        self.body = tag(
            "s:Fault",
            tag("s:Code", tag("s:Value", "s:Sender" if by_sender else "s:Receiver"), subcode),
            tag("s:Reason", tag("s:Text", cause, **{"xml:lang": "en"})),
        )


def tag(name: str, *content: object, **attributes: object) -> Xml:
    said = "".join(f" {key}={quoteattr(_text(value))}" for key, value in attributes.items())
    return Xml(f"<{name}{said}>{joined(*content)}</{name}>")


def tags(prefix: str = "tt", /, **contents: object) -> Xml:
    """One tag for each name, in order."""
    return joined(*(tag(f"{prefix}:{name}", content) for name, content in contents.items()))


def joined(*parts: object) -> Xml:
    return Xml("".join(part if isinstance(part, Xml) else escape(_text(part)) for part in parts))


def envelope(body: Xml, header: Xml | None = None) -> bytes:
    parts = [tag("s:Header", header)] if header else []
    namespaces = {f"xmlns:{prefix}": address for prefix, address in _NAMESPACES.items()}
    whole = tag("s:Envelope", *parts, tag("s:Body", body), **namespaces)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{whole}'.encode()


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
