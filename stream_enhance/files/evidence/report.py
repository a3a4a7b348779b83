"""The page in an incident's zip. It needs no network and runs no script, and every name in it is escaped."""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

from stream_enhance.sources.recordings.gps.fix import Fix

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { max-width: 52rem; margin: 1.5rem auto; padding: 0 1rem; font: 13px/1.35 system-ui, sans-serif; }
h1 { margin: 0 0 .5rem; font-size: 1.5em; }
h2 { margin: 1rem 0 .3rem; font-size: 1.1em; }
header { display: flex; flex-wrap: wrap; gap: 1rem; }
dl { display: grid; flex: 1 1 20rem; grid: auto-flow min-content / auto 1fr; gap: .15rem 1rem; }
dl, dd, ul { margin: 0; padding: 0; }
figure { display: flex; flex-wrap: wrap; gap: .3rem 1rem; margin: 0 0 .8rem; break-inside: avoid; }
img { width: 22rem; max-width: 100%; max-height: 16rem; object-fit: contain; object-position: left top; }
figcaption { display: grid; flex: 1 1 14rem; align-content: start; gap: .2rem; }
dt, footer, .done { color: #555; }
li { display: grid; padding: .25rem 0; border-top: 1px solid #ddd; break-inside: avoid; }
li, dd, figcaption { overflow-wrap: anywhere; }
svg { width: 11rem; height: 8rem; border: 1px solid #ddd; }
footer { margin-top: 1rem; }
@media print { body { margin: 0; font-size: 10px; } }
"""


class Entry(NamedTuple):
    """One file in the zip."""

    name: str
    size: int
    sha256: str
    done: str  # what was done to it


class ReportFigure(NamedTuple):
    """One of the chosen pictures."""

    preview: bytes  # a small JPEG
    title: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Report:
    facts: Sequence[tuple[str, str]]
    remarks: Sequence[str]  # what is missing, and whatever else a reader could get wrong
    figures: Sequence[ReportFigure]
    entries: Sequence[Entry]
    fixes: Sequence[Fix]
    software: str

    def html(self) -> str:
        facts = "".join(f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in self.facts)
        remarks = "".join(f"<li>{escape(remark)}</li>" for remark in self.remarks)
        figures = "".join(map(_figure, self.figures))
        return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>Incident report</title><style>{_STYLE}</style>
<h1>Incident report</h1>
<header><dl>{facts}</dl>{_route(self.fixes)}</header>
{f"<h2>Gaps and remarks</h2><ul>{remarks}</ul>" if remarks else ""}
{f"<h2>Pictures</h2>{figures}" if figures else ""}
<h2>Files, with their fingerprints (SHA-256)</h2>
<ul>{"".join(map(_row, self.entries))}</ul>
<footer>Made with {escape(self.software)}. To check the files, run <code>sha256sum -c SHA256SUMS</code>
in this folder. The fingerprints show that a file has not changed since this report was made. They cannot
show what happened to it before.</footer>
</html>
"""


def _row(entry: Entry) -> str:
    return (
        f"\n<li><span><b>{escape(entry.name)}</b>, {entry.size:,} bytes</span>"
        f'<code>{entry.sha256}</code><span class="done">{escape(entry.done)}</span></li>'
    )


def _figure(figure: ReportFigure) -> str:
    picture = f'<img alt="" src="data:image/jpeg;base64,{base64.b64encode(figure.preview).decode()}">'
    lines = "".join(f"<span>{escape(line)}</span>" for line in figure.lines)
    return f"\n<figure>{picture}<figcaption><b>{escape(figure.title)}</b>{lines}</figcaption></figure>"


def _route(fixes: Sequence[Fix]) -> str:
    """North is up, and a dot marks the start."""
    if len(fixes) < 2:
        return ""
    first, narrowing = fixes[0], math.cos(math.radians(fixes[0].latitude))
    east = [((fix.longitude - first.longitude + 180) % 360 - 180) * narrowing for fix in fixes]
    south = [first.latitude - fix.latitude for fix in fixes]
    scale = 72 / max(max(east) - min(east), max(south) - min(south), 1e-3)  # a standing car makes no scribble
    xs, ys = ([scale * (value - (min(all) + max(all)) / 2) for value in all] for all in (east, south))
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    return (
        '<svg viewBox="-50 -50 100 100" role="img" aria-label="The route, with north up">'
        f'<polyline points="{points}" fill="none" stroke="#06c" stroke-width="2"/>'
        f'<circle cx="{xs[0]:.1f}" cy="{ys[0]:.1f}" r="3" fill="#06c"/>'
        '<text y="48" text-anchor="middle" font-size="7">Route from the dot, north up</text></svg>'
    )
