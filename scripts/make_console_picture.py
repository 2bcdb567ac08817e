"""Regenerate docs/images/console.png from a running `midroll serve --demo`.

python scripts/make_console_picture.py [URL]
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

OUTPUT = Path(__file__).parents[1] / "docs" / "images" / "console.png"
WIDTH, HEIGHT = 1280, 866
PATIENCE_MS = 60_000


def screenshot(url: str) -> bytes:
    """The revenue page, once it has its figures."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT}, locale="en-US")
        page.goto(url)
        expect(page.locator("#total-lift")).to_contain_text("%", timeout=PATIENCE_MS)
        return page.screenshot(animations="disabled")


if __name__ == "__main__":
    url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
    OUTPUT.write_bytes(screenshot(url))
