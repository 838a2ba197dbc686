"""Separate the sample, and photograph its report and its page in the studio, for the manual.

python recipes/screenshots.py

It needs Chromium on the PATH. The pages are set in Inter where that font is installed.
"""

import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from chisep.cli import main as chisep
from chisep.studio.server import serve

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "samples" / "mix.wav"
WIDTH, MARGIN, SAVED_WIDTH = 1200, 15, 840
MOMENT_SECONDS = "4.6"  # all three play
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def photograph(page: Page, name: str) -> None:
    """Save the page down to the end of its mixer."""
    page.fill("#seek", MOMENT_SECONDS)
    page.locator("#seek").blur()
    mixer = page.locator("#mixer").bounding_box()
    clip = {"x": 0, "y": 0, "width": WIDTH, "height": mixer["y"] + mixer["height"] + MARGIN}
    picture = Image.open(io.BytesIO(page.screenshot(clip=clip, animations="disabled")))
    picture.thumbnail((SAVED_WIDTH, picture.height), Image.Resampling.LANCZOS)
    picture.save(ROOT / "docs" / name, optimize=True)
    print(f"Wrote docs/{name}")


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("Install Chromium, and put it on the PATH.")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        if status := chisep(["separate", str(SAMPLE), "--report", "-o", folder]):
            sys.exit(status)
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        page = browser.new_page(viewport={"width": WIDTH, "height": 2000}, color_scheme="dark")
        page.goto(Path(folder, "mix", "report.html").as_uri())
        photograph(page, "report.png")

        page.emulate_media(color_scheme="light")
        with serve(Path(folder, "studio"), recording=SAMPLE) as address:
            page.goto(address)
            page.locator("#mixer").wait_for(timeout=300_000)
            page.wait_for_load_state()
            page.get_by_label("Mute clarinet").click()
            page.get_by_label("Pan of flute").fill("0.5")
            page.get_by_label("Speed").fill("0.75")
            photograph(page, "studio.png")


if __name__ == "__main__":
    main()
