"""The hidden file in which an output folder records what orbsparse wrote there."""

import json
import re
from pathlib import Path, PurePosixPath
from typing import Any

MANIFEST = ".orbsparse.json"
SET_ASIDE_SUFFIX = ".edited-"


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) else {}


def owned_files(folder: Path) -> dict[str, list[str]]:
    """Relative names, each with the checksums that it may have. None leads out of the folder."""
    files = read_manifest(folder).get("files")
    return {
        name: checksums
        for name, checksums in (files.items() if isinstance(files, dict) else ())
        if isinstance(checksums, list)
        and not PurePosixPath(name).is_absolute()
        and ".." not in PurePosixPath(name).parts
    }


def owned_folders(folder: Path) -> list[str]:
    """The names of the folders that a survey wrote here, one for each pulsar."""
    names = read_manifest(folder).get("pulsars")
    return [
        name
        for name in (names if isinstance(names, list) else ())
        if isinstance(name, str) and re.fullmatch(r"[\w+][\w+.-]*", name)
    ]
