"""What a run may not replace: its own inputs, and the result of another command."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path

from orbsparse.errors import InputError
from orbsparse.runtime.inputs import as_input
from orbsparse.runtime.manifest import added_files, owned_files, owned_folders

# The file by which each command's result is known.
_DOCUMENTS = {"solution.json": "solve", "connection.json": "connect", "survey.json": "survey"}


def command_of_files(files: Mapping[str, bytes]) -> str | None:
    """The command whose result these files are, if any."""
    return _command(files, files.__getitem__)


def command_of_folder(folder: Path) -> str | None:
    """The command whose result the folder holds, if any."""
    if any((folder / name).is_dir() for name in owned_folders(folder)):
        return "survey"
    present = [name for name in owned_files(folder) if (folder / name).is_file()]
    return _command(present, lambda name: (folder / name).read_bytes())


def _command(names: Collection[str], content: Callable[[str], bytes]) -> str | None:
    for name, command in _DOCUMENTS.items():
        if name in names:
            return "recover" if command == "solve" and _is_recovery(content(name)) else command
    return None


def _is_recovery(document: bytes) -> bool:
    """`recover` writes what `solve` does, with one more key."""
    try:
        return json.loads(document).get("observations") is not None
    except (ValueError, AttributeError):
        return False


def check_replaceable(folder: Path, command: str | None) -> None:
    """Refuse if a result of this command would take the place of another's, or of an input."""
    check_not_inputs([*_result_files(folder), *(folder / name for name in owned_folders(folder))])
    earlier = command_of_folder(folder)
    if command and earlier and command != earlier:
        cause = f"it holds the result of {earlier}, which {command} would clear away"
        raise InputError(f"{cause}; choose another folder", folder)


def _result_files(folder: Path) -> list[Path]:
    """The files of the result in this folder and its pulsars' folders, without later additions."""
    paths = []
    for place in (folder, *(folder / name for name in owned_folders(folder))):
        added = added_files(place)
        paths += [place / name for name in owned_files(place) if name not in added]
    return paths


def check_not_inputs(paths: Iterable[Path]) -> None:
    for path in paths:
        if given := as_input(path):
            raise InputError("the output would replace this input; choose another folder", given)


def check_addable(folder: Path, names: Iterable[str]) -> None:
    """Refuse if files put beside a result would replace a part of it."""
    if earlier := command_of_folder(folder):
        for path in set(_result_files(folder)) & {folder / name for name in names}:
            cause = f"it is part of the result of {earlier}; choose another folder"
            raise InputError(cause, path)
