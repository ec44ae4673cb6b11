"""Drives Firefox through Marionette, its own WebDriver. Playwright would need a patched build."""

import base64
import json
import socket
import subprocess
import time
from pathlib import Path

PREFERENCES = {
    "marionette.port": 0,  # Any free port on the loopback, which Firefox writes into the profile.
    "browser.download.alwaysOpenPanel": False,
    # No traffic of its own.
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "app.normandy.enabled": False,
    "browser.region.network.url": "",
    "browser.safebrowsing.downloads.enabled": False,
    "browser.safebrowsing.malware.enabled": False,
    "browser.safebrowsing.phishing.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "dom.push.connection.enabled": False,
    "extensions.update.enabled": False,
    "media.gmp-manager.updateEnabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
}
KEYS = {
    "Tab": "\ue004",
    "Enter": "\ue006",
    "Control": "\ue009",
    "Space": " ",
    "ArrowLeft": "\ue012",
    "ArrowRight": "\ue014",
}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


class Firefox:
    def __init__(self, executable, profile, environment):
        profile.mkdir()
        lines = (
            f"user_pref({json.dumps(name)}, {json.dumps(value)});" for name, value in PREFERENCES.items()
        )
        (profile / "user.js").write_text("\n".join(lines))
        command = [executable, "--headless", "--marionette", "--no-remote", "--profile", profile]
        self.process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
        port_file = profile / "MarionetteActivePort"
        port = int(wait_for(lambda: port_file.exists() and port_file.read_text()))
        with socket.create_connection(("127.0.0.1", port), 120) as connection:
            self.stream = connection.makefile("rwb")
        self.receive()
        self.send("NewSession", unhandledPromptBehavior="ignore")
        self.first_tab = self.send("GetWindowHandle")

    def receive(self):
        length = b""
        while (digit := self.stream.read(1)).isdigit():
            length += digit
        return json.loads(self.stream.read(int(length)))

    def send(self, command, **parameters):
        message = json.dumps([0, 0, f"WebDriver:{command}", parameters]).encode()
        self.stream.write(b"%d:%s" % (len(message), message))
        self.stream.flush()
        *_, error, result = self.receive()
        assert not error, error
        return result.get("value", result) if isinstance(result, dict) else result

    def new_page(self):
        self.send("SwitchToWindow", handle=self.first_tab)
        return Tab(self, self.send("NewWindow", type="tab")["handle"])

    def close(self):
        self.stream.close()
        self.process.terminate()
        self.process.wait()


class Tab:
    """The part of Playwright's `Page` that the tests use in both browsers."""

    def __init__(self, firefox, handle):
        self.firefox, self.handle, self.keyboard, self.is_open = firefox, handle, self, True

    def send(self, command, **parameters):
        self.firefox.send("SwitchToWindow", handle=self.handle)
        return self.firefox.send(command, **parameters)

    def goto(self, url):
        self.send("Navigate", url=url)

    def reload(self):
        self.send("Refresh")

    def close(self):
        if self.is_open:
            self.send("CloseWindow")
        self.is_open = False

    def evaluate(self, expression):
        return self.send("ExecuteScript", script=f"return {expression}", args=[])

    def inner_text(self, selector):
        return self.evaluate(f"document.querySelector({json.dumps(selector)}).innerText")

    def screenshot(self, path):
        Path(path).write_bytes(base64.b64decode(self.send("TakeScreenshot", hash=False)))

    def press(self, chord):
        keys = [KEYS.get(key, key) for key in chord.split("+")]
        steps = [{"type": step, "value": key} for step in ("keyDown", "keyUp") for key in keys]
        self.send("PerformActions", actions=[{"type": "key", "id": "keyboard", "actions": steps}])

    def click(self, selector, click_count=1):
        element = self.send("FindElement", using="css selector", value=selector)
        steps = [{"type": step, "button": 0} for step in ("pointerDown", "pointerUp")] * click_count
        steps.insert(0, {"type": "pointerMove", "origin": element, "x": 0, "y": 0})
        self.send("PerformActions", actions=[{"type": "pointer", "id": "mouse", "actions": steps}])
        self.send("ReleaseActions")
