"""Runs every demo, and shrinks its picture for the index. Run it from the project's root."""

import subprocess
import sys
from pathlib import Path

from PIL import Image

for script in sorted(Path("demos").glob("demo_*.py")):
    name = script.stem.removeprefix("demo_")
    if name in sys.argv[1:] or len(sys.argv) == 1:
        print(f"{name}:", flush=True)
        subprocess.run([sys.executable, script], check=True)
        picture = Image.open(f"output/{name}/{name}.png").convert("RGB")
        if name == "peak_stress":
            picture.save("docs/images/peak_stress.jpg", quality=88)
        picture.thumbnail((360, 360))
        picture.save(f"demos/pictures/{name}.jpg", quality=80)
