"""The page inside another site's dashboard."""

import http.server
import threading

import pytest
from playwright.sync_api import expect

from stream_enhance.server.access.tokens import Access
from tests.support.browser import allow_problems
from tests.support.service import Service, free_port
from tests.support.waiting import wait_for


class Dashboard(http.server.BaseHTTPRequestHandler):
    """Shows the address that follows the question mark."""

    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(f'<iframe src="{self.path.partition("?")[2]}/#token=view-9e7a"></iframe>'.encode())


def test_only_the_named_site_may_frame_the_page(new_page):
    port = free_port()
    flags = "--view-token", "view-9e7a", "--allow-frame", f"http://127.0.0.1:{port}/"
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", port), Dashboard) as dashboard,
        Service("a=browser", "b=browser", *flags) as service,
    ):
        threading.Thread(target=dashboard.serve_forever, daemon=True).start()
        page = new_page(f"http://127.0.0.1:{port}/?{service.url}")
        expect(page.frame_locator("iframe").locator(".tile")).to_have_count(2)
        page.goto(f"http://localhost:{port}/?{service.url}")
        wait_for(lambda: page.title() == "" and "frame-ancestors" in str(page.problems), "the refusal")
        dashboard.shutdown()
        allow_problems(page, "frame-ancestors", "Blocked autofocusing")


@pytest.mark.parametrize("text", ["*", "dashboard.lan", "http://a/path", "http://a;script-src", "'none'"])
def test_anything_but_an_origin_is_refused(text):
    with pytest.raises(ValueError, match="is no origin"):
        Access.for_address("127.0.0.1", framing_origins=[text])
