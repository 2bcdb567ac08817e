"""Regenerate docs/images/console.png from a fresh `midroll serve --demo`. Takes a few minutes.

python scripts/make_console_picture.py [URL]
"""

import io
import re
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

OUTPUT = Path(__file__).parents[1] / "docs" / "images" / "console.png"
WIDTH, HEIGHT = 1280, 724
# An ad is still to come, and midroll and the timer have run the same number.
FAIR_MOMENT = re.compile(r"Waiting for a better moment.*([45]) ads\s*Timer[\d.,]*\1 ads", re.DOTALL)


def screenshot(url: str) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT}, locale="en-GB")
        page.goto(f"{url}/#channel=demo-football")
        expect(page.locator("#channel")).to_contain_text(FAIR_MOMENT, timeout=600_000)
        return page.screenshot(animations="disabled")


if __name__ == "__main__":
    url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
    picture = Image.open(io.BytesIO(screenshot(url))).convert("RGB")
    OUTPUT.parent.mkdir(exist_ok=True)
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(OUTPUT, optimize=True)
