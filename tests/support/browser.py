"""Headless Chromium that reaches loopback only, with WebRTC and a fake webcam."""

import io
import os
import shutil

import numpy as np
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from tests.support.needs import program
from tests.support.waiting import PATIENCE

# Resolves to loopback, but the browser does not count it as a secure context.
INSECURE_HOST = "cameras.test"
FLAGS = [
    f"--host-resolver-rules=MAP {INSECURE_HOST} 127.0.0.1, MAP * ~NOTFOUND, "
    "EXCLUDE 127.0.0.1, EXCLUDE localhost",
    "--no-proxy-server",
    "--disable-quic",
    "--allow-loopback-in-peer-connection",
    "--use-fake-device-for-media-stream=fps=30",
    "--use-fake-ui-for-media-stream",
]
# Neither side learns any address of the other but loopback, so no packet has another destination.
LOOPBACK_CANDIDATES = r"""{
  const keep = (sdp) => sdp.replace(/a=candidate:(?!.* 127\.0\.0\.1 ).*\r\n/g, "");
  const peer = RTCPeerConnection.prototype, { setRemoteDescription } = peer;
  const { get } = Object.getOwnPropertyDescriptor(peer, "localDescription");
  Object.defineProperty(peer, "localDescription", { get() { return { sdp: keep(get.call(this).sdp) }; } });
  peer.setRemoteDescription = function ({ type, sdp }) {
    return setRemoteDescription.call(this, { type, sdp: keep(sdp) });
  };
}"""
PATIENCE_MS = 1000 * PATIENCE
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}


class Browser:
    def __init__(self, *flags):
        self._flags = [*FLAGS, *flags]

    def __enter__(self):
        path = (
            os.environ.get("STREAM_ENHANCE_CHROMIUM")
            or shutil.which("chromium-browser")
            or program("chromium")
        )
        expect.set_options(timeout=PATIENCE_MS)
        self._playwright = sync_playwright().start()
        self._browser = self._playwright.chromium.launch(executable_path=path, args=self._flags)
        return self

    def __exit__(self, *_):
        self._browser.close()
        self._playwright.stop()

    def page(self, **options):
        """A page with cookies of its own. `page.problems` collects console errors and exceptions."""
        # Without the camera permission Chromium offers no loopback candidate.
        defaults = {"viewport": {"width": 1280, "height": 720}, "permissions": ["camera"]}
        page = self._browser.new_context(**defaults | options).new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.add_init_script(LOOPBACK_CANDIDATES)
        page.problems = []

        def note(message):
            if message.type == "error":
                page.problems.append(f"{message.text} {message.location.get('url', '')}")

        page.on("console", note)
        page.on("pageerror", lambda error: page.problems.append(error.stack or str(error)))
        return page


def on_screen(locator):
    """What the browser has painted there, as RGB."""
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("RGB"))


def playing(page, transport="webrtc", view=None):
    """Wait until the viewer shows a picture over that transport."""
    selector = f".stage[data-transport={transport}]" + (f"[data-view={view}]" if view else "")
    expect(page.locator(selector)).to_be_visible()
    expect(page.locator(".veil")).to_be_hidden()


def pause(page):
    """It looks and presses in one step, since a short recording can end between the two."""
    page.get_by_role("button", name="Pause (Space)").evaluate_all(
        "all => all.forEach((each) => each.click())"
    )
    expect(page.get_by_role("button", name="Play (Space)")).to_be_visible()


def hide_the_notice(page):
    """On a busy machine it comes and goes, and the picture would change size under the pointer."""
    page.locator(".notice").evaluate("notice => (notice.hidden = true)")


def look_out_for(page, expression):
    """For what is shown too briefly to be polled for. Gives a function that waits until it has been true."""
    page.evaluate(
        f"""() => {{
          window.sighted = false;
          const everything = {{ subtree: true, childList: true, attributes: true, characterData: true }};
          new MutationObserver(() => (sighted ||= Boolean({expression}))).observe(document.body, everything);
        }}"""
    )
    return lambda: page.wait_for_function("() => sighted")


def drop(page, *folders):
    """As from a file manager, so that the browser itself walks the folder."""
    devtools = page.context.new_cdp_session(page)
    data = {"items": [], "files": list(map(str, folders)), "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        devtools.send("Input.dispatchDragEvent", {"type": kind, "x": 300, "y": 300, "data": data})


def tab_to(page, locator):
    """Reach a control by the Tab key alone."""
    expect(locator).to_be_visible()
    for _ in range(120):
        if locator.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab never reaches {locator}")


def allow_problems(page, *expected):
    """Chromium logs every refused request as an error. Take off those that a test provoked."""
    page.problems[:] = [problem for problem in page.problems if not any(text in problem for text in expected)]


def fits_the_width(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
