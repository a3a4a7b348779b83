"""What each method is for, which the page groups them by."""

import pytest

from stream_enhance.methods.base import Method, purpose_of
from stream_enhance.methods.registry import METHODS

pytestmark = pytest.mark.quick


def test_every_method_has_its_purpose():
    assert {name: purpose_of(method) for name, method in METHODS.items()} == {
        **dict.fromkeys(["auto", "off"], "general"),
        **dict.fromkeys(["imbeam", "gcp", "quadtree", "alsm"], "low_light"),
        **dict.fromkeys(["dehaze", "clarify", "veil"], "haze"),
    }


def test_a_method_that_declares_none_is_grouped_by_what_it_does_and_not_by_its_words():
    class Brightening(Method):
        summary = "Fog lamps: lifts what lies between them."

    class Dehazing(Method):
        summary = "Dark smoke: takes it away."

        def dehazes(self, params):
            return True

    class Declared(Dehazing):
        purpose = "general"

    assert [purpose_of(each) for each in (Brightening, Dehazing, Declared)] == [
        "low_light",
        "haze",
        "general",
    ]
