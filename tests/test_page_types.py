"""`make lint` checks the page's files that ask for it, so every new one must ask."""

import pytest

from tests.support.needs import PROJECT

pytestmark = pytest.mark.quick

STATIC = PROJECT / "stream_enhance/server/static"


def test_only_the_listed_files_go_unchecked():
    listed = (PROJECT / "lint/unchecked.txt").read_text().splitlines()
    unchecked = {
        path.relative_to(STATIC).as_posix()
        for path in STATIC.rglob("*.js")
        if not path.read_text(encoding="utf-8").startswith("// @ts-check\n")
    }
    assert unchecked == {line for line in listed if not line.startswith("#")}


def test_the_lock_file_names_no_download_address():
    assert '"resolved"' not in (PROJECT / "lint/package-lock.json").read_text()
