"""A built site, served on loopback and opened in the machine's own Chromium."""

import os
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from playwright.sync_api import sync_playwright


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@contextmanager
def open_site(folder):
    """Yield a browser and the address of ``folder``."""
    names = [os.environ.get("CHROMIUM"), "chromium", "google-chrome", "chromium-browser"]
    program = next(filter(None, map(shutil.which, filter(None, names))), None)
    if program is None:
        raise SystemExit("Chromium was not found: install it, or name it in $CHROMIUM")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with sync_playwright() as playwright:
            yield (
                playwright.chromium.launch(executable_path=program),
                f"http://127.0.0.1:{server.server_port}/",
            )
        server.shutdown()


def load(page, url):
    """Open a page, and wait until its math and charts are drawn."""
    page.goto(url, wait_until="load", timeout=300_000)  # the whole book on one page is slow
    page.evaluate(
        "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"
    )
    page.wait_for_function(
        "[...document.querySelectorAll('.drawn')].every(e => e.querySelector('input'))"
    )
