"""Run the tutorials and two of the guides, and keep the picture that each draws.

Usage: python scripts/tutorial_pictures.py [NAME...]
"""

import contextlib
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
FOLDER = DOCS / "tutorials"
# By the name of its picture, each page.
PAGES = {page.stem: page for page in FOLDER.glob("*.md")}
PAGES |= {"curves": DOCS / "own-learner.md", "slots": DOCS / "uplink.md"}

if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(PAGES):
        text = PAGES[name].read_text(encoding="utf-8")
        code = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            shutil.copy(FOLDER / "ping.txt.gz", folder)
            began = time.monotonic()
            exec(code, {"__name__": name})
            print(f"{name} took {time.monotonic() - began:.0f} s")
            shutil.copy(f"{name}.png", PAGES[name].parent)
