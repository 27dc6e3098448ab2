"""What every figure shares."""

import io
import warnings
from collections.abc import Callable

from matplotlib import rc_context
from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#777777"
_STYLE = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a name with dollar signs stays text
    "text.usetex": False,
}


def png(
    draw: Callable[[Figure], None], title: str, size: tuple[float, float] = (6.6, 4.6)
) -> bytes:
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, dpi=110, layout="constrained")
        figure.suptitle(title if len(title) < 90 else "..." + title[-87:], fontsize=11)
        draw(figure)
        image = io.BytesIO()
        figure.savefig(image, format="png")
    return image.getvalue()
