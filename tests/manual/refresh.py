"""Bring the manual's figures and quoted output up to date:  make tutorials

Read the diff afterwards, since the sentences around a changed number may no longer be true.
"""

import difflib
import os
import tempfile
from pathlib import Path

from PIL import Image

from tests.manual import pages
from tests.samples import ROOT


def refreshed(line, printed):
    alike = [one for one in printed if pages.wording(one) == pages.wording(line)] or printed
    closest = difflib.get_close_matches(line, alike, n=1, cutoff=0.3)
    return closest[0] if line and closest else line


def copy_figure(made, kept):
    """With a palette, a figure takes a third of the space in the repository."""
    kept.parent.mkdir(parents=True, exist_ok=True)
    Image.open(made).convert("RGB").quantize(128).save(kept, optimize=True)


def main():
    manual = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    figures = set(pages.figures_of(manual + (ROOT / "README.md").read_text()))
    for page in (*pages.TUTORIALS, ROOT / "README.md"):
        with tempfile.TemporaryDirectory() as folder:
            pages.make_checkout(Path(folder))
            os.chdir(folder)
            text = page.read_text()
            for block, printed in reversed(list(pages.quotations(text))):
                lines = [refreshed(line, printed) + "\n" for line in block[2].splitlines()]
                text = text[: block.start(2)] + "".join(lines) + text[block.end(2) :]
            page.write_text(text)
            for name in figures:
                if (made := Path("results", name)).exists():
                    copy_figure(made, ROOT / "docs/figures" / name)
            os.chdir(ROOT)


if __name__ == "__main__":
    main()
