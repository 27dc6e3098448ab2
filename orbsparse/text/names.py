"""Users' text made safe for a file name, a .par line or a shell."""

import re
import shlex
import unicodedata
from pathlib import Path


def safe_name(name: str) -> str:
    """A name fit for a file, a .par line and a command."""
    plain = (
        unicodedata.normalize("NFKD", name.replace("\N{MINUS SIGN}", "-"))
        .encode("ascii", "ignore")
        .decode()
    )
    return re.sub(r"[^A-Za-z0-9+._-]+", "_", plain).lstrip("._-").rstrip("._")[:60] or "pulsar"


def prepfold_timing(par: Path) -> str:
    """With no -nsub, prepfold stops on raw data of 16 channels, and on some other numbers."""
    return shell_command("prepfold", "-timing", par, "-nsub", "8", "-noxwin", "DATA")


def shell_command(*words: str | Path) -> str:
    """A path is never left looking like an option."""
    return shlex.join(
        f"./{word}" if isinstance(word, Path) and str(word).startswith("-") else str(word)
        for word in words
    )
