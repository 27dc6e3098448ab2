"""A timing solution, from its options."""

from pathlib import Path

from orbsparse.errors import InputError
from orbsparse.pipeline.options import Options
from orbsparse.runtime.manifest import owned_files, owned_folders
from orbsparse.runtime.workers import Progress
from orbsparse.timing.connect import connect
from orbsparse.timing.result import Connection


def connect_toas(options: Options, progress: Progress | None = None) -> Connection:
    assert options.solution is not None
    return connect(
        options.solution,
        options.inputs,
        position_error_arcmin=options.position_error,
        keep_jumps=options.keep_jumps,
        name=options.name,
        position=options.position(),
        dm=options.dm,
        seed=options.seed,
        progress=progress,
    )


def check_apart(folder: Path, options: Options) -> None:
    """Writing a folder removes what orbsparse wrote there before, which must not be an input."""
    owned = [(folder / name).resolve() for name in (*owned_files(folder), *owned_folders(folder))]
    for path in filter(None, [options.solution, *options.inputs]):
        place = path.resolve()
        if any(map(place.is_relative_to, owned)) or (owned and place == folder.resolve()):
            raise InputError("the output would replace this input; choose another with -o", path)
