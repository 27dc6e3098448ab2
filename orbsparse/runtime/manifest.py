"""The hidden file in which an output folder records what orbsparse wrote there."""

import json
import re
from pathlib import Path, PurePosixPath
from typing import Any

MANIFEST = ".orbsparse.json"
EDITED_SUFFIX = ".edited-"
EARLIER_SUFFIX = ".earlier-"
# What `plan` and `predict` add to a folder, for manifests that do not list it.
_ADDED_FILES = ("plan.json", "plan.png", "plan.pdf", "extended.csv")


def is_set_aside(name: str) -> bool:
    """Whether a file is one that a later run kept under another name."""
    return EDITED_SUFFIX in name or EARLIER_SUFFIX in name


def read_manifest(folder: Path) -> dict[str, Any]:
    """The record of what orbsparse wrote in a folder; empty if it is missing or damaged."""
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


def added_files(folder: Path) -> list[str]:
    """Those of its files that were put beside the folder's result, and are no part of it."""
    listed = read_manifest(folder).get("added")
    added = [*_ADDED_FILES, *(listed if isinstance(listed, list) else ())]
    return [name for name in owned_files(folder) if name in added]


def owned_folders(folder: Path) -> list[str]:
    """The names of the folders that a survey wrote here, one for each pulsar."""
    names = read_manifest(folder).get("pulsars")
    return [
        name
        for name in (names if isinstance(names, list) else ())
        if isinstance(name, str) and re.fullmatch(r"[\w+][\w+.-]*", name)
    ]
