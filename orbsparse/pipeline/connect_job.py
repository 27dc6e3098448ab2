"""The driver of `connect`."""

from pathlib import Path

from orbsparse.errors import InputError
from orbsparse.pipeline.connect import connect
from orbsparse.pipeline.job import Destination, Written, naming_flags
from orbsparse.pipeline.options import Options
from orbsparse.report.connect_folder import connect_files
from orbsparse.runtime.inputs import note_inputs
from orbsparse.runtime.workers import Workers
from orbsparse.storage.folder import check_output, publish
from orbsparse.timing.result import Connection


def run_job(options: Options, destination: Destination, workers: Workers) -> Written[Connection]:
    """Connect, and write the timing solution's folder."""
    if destination.folder:
        _check_apart(destination.folder, options)
    keywords = options.keywords_of(connect)
    connection = connect(options.solution, options.inputs, **keywords, progress=workers.progress)
    connection = naming_flags(connection)
    folder = destination.folder_for(connection.name, "_timing")
    files = connect_files(connection, options.plots, destination.command)
    return Written(connection, folder, publish(folder, files, key=destination.key))


def _check_apart(folder: Path, options: Options) -> None:
    """Refuse before the work a folder that holds an input, or another command's result."""
    assert options.solution is not None
    if options.solution.resolve() == folder.resolve():
        cause = "the output would replace this input; choose another folder"
        raise InputError(cause, options.solution)
    note_inputs(filter(None, [options.solution, options.template, *options.inputs]))
    check_output(folder, "connect")
