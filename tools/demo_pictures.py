"""Runs every demo, and shrinks its picture for the index. Run it from the project's root."""

import shutil
import subprocess
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright


def photograph(report: Path, picture: str) -> None:
    """Save the top of a report, as a browser shows it."""
    flags = ["--disable-gpu", "--enable-unsafe-swiftshader", "--disable-background-networking"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(offline=True, viewport={"width": 1000, "height": 1380})
        page.goto(report.resolve().as_uri())
        page.wait_for_selector("#view[data-drawn]")
        page.screenshot(path=picture, quality=85)


for script in sorted(Path("demos").glob("demo_*.py")):
    name = script.stem.removeprefix("demo_")
    if name in sys.argv[1:] or len(sys.argv) == 1:
        print(f"{name}:", flush=True)
        subprocess.run([sys.executable, script], check=True)
        picture = Image.open(f"output/{name}/{name}.png").convert("RGB")
        if name == "peak_stress":
            photograph(Path("output/peak_stress/report.html"), "docs/images/report.jpg")
        picture.thumbnail((360, 360))
        picture.save(f"demos/pictures/{name}.jpg", quality=80)
