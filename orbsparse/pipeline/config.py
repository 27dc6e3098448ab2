"""From a pipeline file to its targets, with every mistake named by its line."""

import glob
import os
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from orbsparse.errors import InputError
from orbsparse.pipeline.options import Options, in_keys, unknown_key
from orbsparse.pipeline.schema import BatchSettings, Keys, PipelineKeys, TargetKeys, jobs_taking
from orbsparse.pipeline.yaml_file import Place, YamlFile
from orbsparse.runtime.batch import setting_names
from orbsparse.runtime.cluster import NEEDS_DASK
from orbsparse.text.names import safe_name

# pydantic's own words are for programmers.
_WORDING = {
    "missing": "the key {key!r} is missing",
    "float_parsing": "not a number: {input!r}, for {key}",
    "finite_number": "not a number: {input!r}, for {key}",
    "int_parsing": "{input!r} is not a whole number, for {key}",
    "greater_than": "{key} must be above {gt:g}, not {input}",
    "greater_than_equal": "{key} must be at least {ge:g}, not {input}",
    "less_than_equal": "{key} must be at most {le:g}, not {input}",
    "too_short": "{key} is empty",
    "tuple_type": "{key} takes one value, or a list",
    "model_type": "settings holds the arguments of the dask-jobqueue cluster, such as cores: 4",
    "value_error": "{error}",
    "key": "{cause}",
}
_LOOKS_MISSPELT = 0.75  # the likeness that one wrong letter in four leaves


@dataclass(frozen=True)
class Target:
    job: str
    options: Options
    folder: Path

    @property
    def name(self) -> str:
        return self.options.name or ""


@dataclass(frozen=True)
class Pipeline:
    """`missing` names each input that is not there. In a run it fails only its own target."""

    targets: list[Target]
    output: Path
    jobs: int | None
    scheduler: str | None
    jobqueue: dict[str, Any] | None
    print_json: bool = False
    missing: list[InputError] = field(default_factory=list)


def load_pipeline(path: Path, output: Path | None = None) -> Pipeline:
    """`output` replaces the file's own output folder."""
    file = YamlFile(path)
    keys = _validated(file)
    builder = _TargetBuilder(file, keys, output)
    targets = [builder.target(index) for index in range(len(keys.targets))]
    jobqueue = _jobqueue(file, keys)
    return Pipeline(
        targets,
        builder.output,
        keys.jobs,
        keys.scheduler,
        jobqueue,
        keys.print_json,
        builder.missing,
    )


def check_batch_settings(path: Path, system: str) -> None:
    """Apart from `load_pipeline`, since importing Dask takes a second."""
    file = YamlFile(path)
    try:
        known = setting_names(system)
    except ImportError:
        raise file.error(["jobqueue"], NEEDS_DASK) from None
    for name in file.data["jobqueue"]["settings"]:
        if name not in known:
            raise file.error(["jobqueue", "settings", name], unknown_key(name, known, "setting"))


def _validated(file: YamlFile) -> PipelineKeys:
    data = file.data
    if isinstance(data, dict):
        data = {key: value for key, value in data.items() if not _is_for_anchors(file, key)}
    try:
        return PipelineKeys.model_validate(data)
    except ValidationError as invalid:
        raise _explained(file, invalid.errors()[0]) from None


def _is_for_anchors(file: YamlFile, key: str) -> bool:
    """A misspelt `defaults` may have an anchor too, and must not vanish without a word."""
    if key in PipelineKeys.key_names() or not file.only_holds_anchors(key):
        return False
    near = get_close_matches(key.lower(), PipelineKeys.key_names(), cutoff=_LOOKS_MISSPELT)
    return not near or file.is_referred_to(key)


def _explained(file: YamlFile, fault: ErrorDetails) -> InputError:
    """pydantic's fault in our own words, at its line of the file."""
    place = fault["loc"]
    about = fault.get("ctx", {})
    if "key" in about:
        place = (*place, about["key"])
    key = next((step for step in reversed(place) if isinstance(step, str)), "")
    wording = _WORDING.get(fault["type"], "expected a single value here, for {key}")
    cause = wording.format_map(about | {"key": key, "input": fault["input"]})
    return file.error(place, in_keys(cause))


def _jobqueue(file: YamlFile, keys: PipelineKeys) -> dict[str, Any] | None:
    """The batch system's settings: those that we know as checked, and the rest as typed."""
    if keys.jobqueue is None:
        return None
    declared = set(BatchSettings.model_fields)
    checked = keys.jobqueue.settings.model_dump(include=declared, exclude_unset=True)
    settings = file.typed(["jobqueue", "settings"]) | checked
    return {"system": keys.jobqueue.system, "jobs": keys.jobqueue.jobs, "settings": settings}


def _merged(defaults: Keys, own: Keys) -> dict[str, Any]:
    """A target's keys replace the defaults, and its priors replace them one by one."""
    shared = defaults.model_dump(exclude_unset=True)
    mine = own.model_dump(exclude_unset=True)
    values = shared | mine
    values["priors"] = tuple((shared.get("priors", {}) | mine.get("priors", {})).items())
    if values.pop("circular", False) and (own.circular or own.ecc_max is None):
        values["ecc_max"] = 0.0
    return values


class _TargetBuilder:
    def __init__(self, file: YamlFile, keys: PipelineKeys, output: Path | None) -> None:
        self.file = file
        self.keys = keys
        self.base = file.path.absolute().parent
        self.output = Path(os.path.abspath(output)) if output else self._path(keys.output)
        self.folders = self._folders()
        self.missing: list[InputError] = []

    def target(self, index: int) -> Target:
        """One target, with the defaults that apply to its job and with its paths resolved."""
        own = self.keys.targets[index]
        values = _merged(self.keys.defaults, own)
        job = self._job(own)
        for key in sorted(own.model_fields_set):
            if job not in (jobs := jobs_taking(key)):
                cause = f"{key} applies to job: {' or '.join(jobs)}, but this target's job is {job}"
                raise self.file.error(["targets", index, key], cause)
        values = {
            key: value
            for key, value in values.items()
            if job in jobs_taking(key) and key not in ("job", "output")
        }
        for key in ("inputs", "known"):
            if key in values:
                values[key] = self._paths(values[key], index, key)
        if job == "connect" or values.get("solution"):
            values["solution"] = self._solution(values.get("solution"), index)
        if values.get("template"):
            values["template"] = self._path(values["template"])
            self._note_if_missing(values["template"], index, ("template",))
        try:
            return Target(job, Options(**values), self.folders[index])
        except InputError as error:
            cause = in_keys(f"target {own.name}: {error}")
            raise self.file.error(["targets", index], cause) from None

    def _job(self, own: TargetKeys) -> str:
        return own.job if "job" in own.model_fields_set else self.keys.defaults.job

    def _folders(self) -> list[Path]:
        """Each target's output folder. No two may share one."""
        names: dict[str, str] = {}  # by their lower case, for file systems that know no other
        for index, own in enumerate(self.keys.targets):
            name = safe_name(own.output or own.name)
            if own.output and own.output != name:
                cause = f"a target's output is the plain name of a folder, such as {name}"
                raise self.file.error(["targets", index, "output"], cause)
            if name.lower() in names:
                cause = f"two targets would share the folder {name}; give one an output: of its own"
                raise self.file.error(["targets", index], cause)
            names[name.lower()] = name
        return [self.output / name for name in names.values()]

    def _path(self, text: str) -> Path:
        return Path(os.path.normpath(self.base / os.path.expanduser(text)))

    def _paths(self, texts: tuple[str, ...], index: int, key: str) -> tuple[Path, ...]:
        """The files that these names and patterns stand for. A missing one is noted, not raised."""
        found = []
        for position, text in enumerate(texts):
            matches = [text]
            if not os.path.exists(self._path(text)):
                matches = sorted(glob.glob(os.path.expanduser(text), root_dir=self.base)) or matches
            found += [self._path(match) for match in matches]
            self._note_if_missing(found[-1], index, (key, position))
        return tuple(found)

    def _solution(self, text: str | None, index: int) -> Path:
        """The name of another target's folder stands for that folder, wherever the output goes."""
        if text is None:
            raise self.file.error(["targets", index], "the key 'solution' is missing")
        others = [
            folder
            for folder, own in zip(self.folders, self.keys.targets, strict=True)
            if self._job(own) != "connect" and folder != self.folders[index]
        ]
        path = self._path(text)
        among_output = self.output / text
        within_other = any(map(among_output.is_relative_to, others))
        if among_output in others or (within_other and not os.path.exists(path)):
            path = among_output
        self._note_if_missing(path, index, ("solution",))
        return path

    def _note_if_missing(self, path: Path, index: int, within: Place) -> None:
        """What another target writes need not be there yet."""
        others = self.folders[:index] + self.folders[index + 1 :]
        if not (os.path.exists(path) or any(map(path.is_relative_to, others))):
            is_own = within[0] in self.keys.targets[index].model_fields_set
            section: Place = ("targets", index) if is_own else ("defaults",)
            cause = f"no such file or folder: {path}"
            self.missing.append(self.file.error([*section, *within], cause))
