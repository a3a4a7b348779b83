"""Every relative link and picture in the manual leads somewhere."""

import re

import pytest

from tests.support.needs import PROJECT

pytestmark = pytest.mark.quick

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]


def prose_of(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors_of(page):
    """The headings, spelt as GitHub spells them in a link."""
    headings = re.findall(r"^#+ (.+)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


def relative_links_of(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose_of(page)) if "://" not in link]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_anchor_resolves(page):
    assert [link for link in relative_links_of(page) if not leads_somewhere(page, link)] == []


def test_a_missing_page_or_heading_is_noticed():
    readme = PAGES[0]
    assert "docs/sources.md" in relative_links_of(readme)
    assert not leads_somewhere(readme, "docs/missing.md")
    assert not leads_somewhere(readme, "docs/sources.md#missing")
