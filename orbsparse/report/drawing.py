"""A finished figure. This module does not import matplotlib, which --no-plots never loads."""

import base64
from collections.abc import Mapping
from typing import NamedTuple


class Drawing(NamedTuple):
    caption: str
    png: bytes
    pdf: bytes

    @property
    def data_url(self) -> str:
        """The PNG, for a page that needs no other file."""
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def figure_files(drawings: Mapping[str, Drawing]) -> dict[str, bytes]:
    """NAME.png and NAME.pdf for each named drawing."""
    files: dict[str, bytes] = {}
    for name, drawing in drawings.items():
        files |= {f"{name}.png": drawing.png, f"{name}.pdf": drawing.pdf}
    return files
