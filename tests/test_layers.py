"""The folders import only from those above them, and stay small enough to take in at a glance."""

import ast
from collections import Counter

import pytest

from tests.support.needs import PROJECT

pytestmark = pytest.mark.quick

PACKAGE = PROJECT / "stream_enhance"
LAYERS = [
    "scheduling",
    "kernels",
    "frames",
    "methods",
    "closeup",
    "reference",
    "sources",
    "outputs",
    "streams",
    "files",
    "config",
    "server",
    "cluster",
    "cli",
]
MOST_MODULES = 16


def layers_imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import, which this test cannot follow"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("stream_enhance."))


def test_every_folder_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_above_it(layer):
    # The reference is an independent check of the fast code, so it may share none of it.
    allowed = {layer} if layer == "reference" else set(LAYERS[: LAYERS.index(layer) + 1])
    for path in (PACKAGE / layer).rglob("*.py"):
        assert set(layers_imported_by(path)) <= allowed, path


def test_no_folder_is_crowded():
    modules = Counter(path.parent for path in PACKAGE.rglob("*.py") if not path.name.startswith("__"))
    assert {folder: count for folder, count in modules.items() if count > MOST_MODULES} == {}
