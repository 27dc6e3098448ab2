"""A template as a .bestprof file, which PRESTO's get_TOAs.py takes with -t."""

from orbsparse.folding.result import BandProfile, Folding
from orbsparse.version import VERSION

_MAIN_FILE = "template.bestprof"


def template_files(folding: Folding) -> dict[str, str]:
    """The band with the most nights has the plain name, and the others add their frequency."""
    return {
        f"template_{band.freq_mhz:.0f}MHz.bestprof" if rank else _MAIN_FILE: _bestprof_text(band)
        for rank, band in enumerate(folding.bands)
    }


def _bestprof_text(band: BandProfile) -> str:
    header = [
        f"# Template         =  orbsparse {VERSION}; TOAs mark the middle of bin 0",
        f"# Frequency (MHz)  =  {band.freq_mhz:.1f}",
        f"# Observations     =  {band.nights}",
        f"# Profile Bins     =  {len(band.template)}",
        "#" * 54,
    ]
    bins = [f"{number:4d}  {value:.7f}" for number, value in enumerate(band.template)]
    return "\n".join([*header, *bins]) + "\n"
