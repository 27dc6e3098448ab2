"""A timing solution, from its options."""

from pathlib import Path

from orbsparse.errors import InputError
from orbsparse.pipeline.connect import connect
from orbsparse.pipeline.options import Options
from orbsparse.runtime.inputs import note_inputs
from orbsparse.runtime.workers import Progress
from orbsparse.storage.folder import check_output
from orbsparse.timing.result import Connection


def connect_toas(options: Options, progress: Progress | None = None) -> Connection:
    assert options.solution is not None
    return connect(
        options.solution,
        options.inputs,
        template=options.template,
        position_error_arcmin=options.position_error,
        keep_jumps=options.keep_jumps,
        name=options.name,
        position=options.position(),
        dm=options.dm,
        seed=options.seed,
        progress=progress,
    )


def check_apart(folder: Path, options: Options) -> None:
    """Refuse before the work a folder that holds an input, or another command's result."""
    assert options.solution is not None
    if options.solution.resolve() == folder.resolve():
        cause = "the output would replace this input; choose another with -o"
        raise InputError(cause, options.solution)
    note_inputs(filter(None, [options.solution, options.template, *options.inputs]))
    check_output(folder, "connect")
