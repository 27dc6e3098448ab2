"""What every figure shares: a style fit for a journal's page, and saving as PNG and PDF."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from matplotlib import rc_context
from matplotlib.figure import Figure

from orbsparse.errors import one_line
from orbsparse.report.drawing import Drawing

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREY = "#777777"
SIZE_IN = (5.4, 4.0)  # 11-point labels are 7 points in one column of a journal
_DOTS_PER_INCH = 150
_LONGEST_TITLE = 55
_STYLE = {
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # or each drawing measures every tick label to place a title
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 9),
    "legend.frameon": False,
    "legend.fontsize": 10,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.2,
    "pdf.fonttype": 42,  # TrueType: journals refuse the default, Type 3
    "savefig.bbox": "standard",
    "text.parse_math": False,  # a name with dollar signs stays text
    "text.usetex": False,
}


@contextmanager
def style() -> Iterator[None]:
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def add_title(figure: Figure, title: str) -> None:
    text = one_line(title)
    if len(text) > _LONGEST_TITLE:
        text = text[: _LONGEST_TITLE - 3] + "..."
    figure.suptitle(text, fontsize=11, parse_math=False)


def drawn(
    draw: Callable[[Figure], None],
    title: str,
    caption: str,
    size_in: tuple[float, float] = SIZE_IN,
) -> Drawing:
    """`draw` fills a figure. It may turn the automatic layout off, and set the margins itself."""
    png = io.BytesIO()
    pdf = io.BytesIO()
    with style():
        figure = Figure(figsize=size_in, dpi=_DOTS_PER_INCH, layout="constrained")
        add_title(figure, title)
        draw(figure)
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
        figure.set_layout_engine(None)
        # Without a date, the same input gives the same bytes.
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Drawing(caption, png.getvalue(), pdf.getvalue())
