"""Headless Chromium, driven with real keys, mouse and touch through the DevTools protocol on a pair of pipes."""

import itertools
import json
import os
import select
import shutil
import subprocess
from pathlib import Path

import pytest

CHROMIUM = (shutil.which("chromium") or shutil.which("chromium-browser")) if os.name == "posix" else None
_FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update "
    "disable-sync disable-extensions disable-smooth-scrolling hide-scrollbars remote-debugging-pipe"
)
_HANG = 600  # seconds
_KEY_CODES = {"Tab": 9, "ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40}
_HELPERS = """
window.errors = [];
addEventListener("error", (event) => errors.push(event.message));
window.$ = (selector) => document.querySelector(selector);
window.$$ = (selector) => [...document.querySelectorAll(selector)];
window.nextFrame = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
"""


class Browser:
    """One tab. Each action returns once the page has handled it."""

    def __init__(self, profile):
        flags = [f"--{each}" for each in (*_FLAGS.split(), f"user-data-dir={profile}")]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        # Chromium reads the protocol from descriptor 3, and writes it to 4.
        call = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM, *flags, "about:blank"]
        self._process = subprocess.Popen(call, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._numbers, self._unread, self._events, self._session = itertools.count(1), b"", [], {}
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        self.send("Page.enable")
        self.send("Page.addScriptToEvaluateOnNewDocument", source=_HELPERS)
        self.send("Emulation.setFocusEmulationEnabled", enabled=True)

    def close(self):
        with self._process:
            self._process.terminate()

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], _HANG)[0], "Chromium does not answer."
            more = os.read(self._process.stdout.fileno(), 1 << 20)
            assert more, "Chromium has ended."
            self._unread += more
        message, self._unread = self._unread.split(b"\0", 1)
        message = json.loads(message)
        self._events.append(message.get("method"))
        return message

    def send(self, method, **params):
        message = {"id": next(self._numbers), "method": method, "params": params} | self._session
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._receive()).get("id") != message["id"]:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def open(self, page, phone=False):
        width, height = (390, 700) if phone else (1100, 800)
        self.send("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=phone)
        self.send("Emulation.setTouchEmulationEnabled", enabled=phone)
        self._events.clear()
        # A new query each time, or the page would be reloaded, with its scrolling and its controls as they were.
        self.send("Page.navigate", url=f"{Path(page).resolve().as_uri()}?{next(self._numbers)}")
        while "Page.loadEventFired" not in self._events:
            self._receive()
        self.get("nextFrame().then(nextFrame)")

    def get(self, expression):
        answer = self.send("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def comes_true(self, expression):
        """For what the browser does in its own time, such as scrolling. The wait is counted in frames."""
        loop = f"for (let n = 0; n < 1800 && !({expression}); n++) await nextFrame(); return Boolean({expression});"
        return self.get(f"(async () => {{ {loop} }})()")

    def text(self, selector):
        return self.get(f"$({selector!r}).innerText")

    def texts(self, selector):
        return self.get(f"$$({selector!r}).map((each) => each.textContent)")

    def box(self, selector):
        return self.get(f"$({selector!r}).getBoundingClientRect().toJSON()")

    def middle(self, selector):
        """Of an element, once it is in view."""
        self.get(f"$({selector!r}).scrollIntoView({{block: 'nearest'}}), nextFrame()")
        box = self.box(selector)
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def choose(self, selector, value):
        self.get(
            f"$({selector!r}).value = {value!r}; $({selector!r}).dispatchEvent(new Event('input', {{bubbles: true}}))"
        )

    def press(self, *keys):
        for key, kind in itertools.product(keys, ("rawKeyDown", "keyUp")):
            self.send("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=_KEY_CODES.get(key, 0))

    def mouse(self, kind, x, y, **more):
        self.send("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **more)

    def drag(self, start, stop):
        self.mouse("Pressed", *start, button="left", clickCount=1)
        self.mouse("Moved", *stop, button="left", buttons=1)
        self.mouse("Released", *stop, button="left", clickCount=1)

    def click(self, selector):
        self.drag(*[self.middle(selector)] * 2)

    def touch(self, *strokes):
        """Each finger goes from its (x, y) to its second one."""
        for step in range(5):
            points = [
                {"id": finger, "x": x + (to_x - x) * step / 4, "y": y + (to_y - y) * step / 4}
                for finger, ((x, y), (to_x, to_y)) in enumerate(strokes)
            ]
            self.send("Input.dispatchTouchEvent", type="touchMove" if step else "touchStart", touchPoints=points)
            self.get("nextFrame()")
        self.send("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed.")
    own = Browser(tmp_path_factory.mktemp("profile"))
    yield own
    own.close()


@pytest.fixture
def browser(chromium):
    """The tab that all tests share. A script's error fails the test."""
    yield chromium
    assert chromium.get("errors") == []
