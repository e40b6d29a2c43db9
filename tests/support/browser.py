"""Real Chromium, with no network of its own: its requests to this machine are relayed, and all others are noted."""

import shlex
import shutil
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import Error, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")


@contextmanager
def chromium(folder):
    if not (program := next(filter(None, map(shutil.which, _NAMES)), None)):
        pytest.skip("there is no Chromium, so the pages were not tested")
    launcher = folder / "chromium"
    launcher.write_text(f'#!/bin/sh\nexec {shlex.join([*_isolation(), program])} "$@"\n')
    launcher.chmod(0o755)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=launcher, args=["--host-resolver-rules=MAP * ~NOTFOUND"])
        try:
            yield browser
        finally:
            browser.close()


def _isolation():
    """Whatever its flags say, Chromium probes for a route to the outside."""
    for command in (["unshare", "--net"], ["unshare", "--net", "--map-root-user"]):
        if shutil.which("unshare") and not subprocess.run([*command, "true"], capture_output=True).returncode:
            return command
    pytest.skip("Chromium cannot be given a network namespace, so the pages were not tested")


@contextmanager
def visit(browser, url, width=1400, height=900):
    """A page in a fresh profile. It must raise no script error, and ask nothing of another machine."""
    faults = []

    def relay(route):
        address = urlsplit(route.request.url)
        with suppress(Error):  # the page may close while a request is under way
            if address.scheme == "file":
                route.continue_()
            elif address.hostname == "127.0.0.1":
                route.fulfill(response=route.fetch())
            else:
                faults.append(f"asked for {route.request.url}")
                route.abort()

    with browser.new_context(viewport={"width": width, "height": height}) as context:
        context.route("**/*", relay)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.goto(url)
        yield page
        assert faults == []
