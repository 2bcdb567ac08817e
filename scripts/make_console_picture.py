"""Regenerate docs/images/console.png from a running `midroll serve --demo`.

Let the demo run for 20 minutes first, so that its figures rest on more than a few breaks.

python scripts/make_console_picture.py [URL]
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

OUTPUT = Path(__file__).parents[1] / "docs" / "images" / "console.png"
WIDTH, HEIGHT = 1280, 724
PATIENCE_MS = 900_000


def screenshot(url: str) -> bytes:
    """Once every card has its figure, at a moment when autopilot is saving."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT}, locale="en-GB")
        page.goto(f"{url}/#channel=demo-chess")
        for place, text in (("#staying", "%"), ("#lift", "%"), ("#headline", "Saving ads")):
            expect(page.locator(place)).to_contain_text(text, timeout=PATIENCE_MS)
        return page.screenshot(animations="disabled")


if __name__ == "__main__":
    url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
    OUTPUT.write_bytes(screenshot(url))
