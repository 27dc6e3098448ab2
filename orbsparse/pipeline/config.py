"""The pipeline YAML file, validated before anything runs.

Values are read from their text: plain YAML would turn 17:48:04.85 into a number, and a target called 012 into 10.
"""

import glob
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from orbsparse.astro.sites import find_site
from orbsparse.astro.times import parse_mjd
from orbsparse.errors import InputError
from orbsparse.pipeline.options import ADJUSTABLE_PRIORS, Options, unknown_key
from orbsparse.readers.text import blame, read_lines
from orbsparse.runtime.batch import BATCH_SYSTEMS
from orbsparse.text.names import safe_name

FORMAT_VERSION = 1
_ONLY_FOR = {
    "period": "solve",
    "dm": "solve",
    "known": "survey",
    "max_false_alarm": "survey",
    "scrambles": "survey",
}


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
    targets: list[Target]
    jobs: int | None
    scheduler: str | None
    jobqueue: dict[str, Any] | None


def load_pipeline(path: Path, output: Path | None = None) -> Pipeline:
    """`output` replaces the file's own output folder."""
    try:
        loader = yaml.SafeLoader("\n".join(read_lines(path)))
        root = loader.get_single_node()
        if root is None:
            raise InputError("the file is empty", path)
        return _Parser(path, loader).pipeline(root, output)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        raise InputError(f"not valid YAML: {error.problem}", path, line) from None
    except (yaml.YAMLError, RecursionError):
        raise InputError("not valid YAML", path) from None


class _Parser:
    def __init__(self, path: Path, loader: yaml.SafeLoader) -> None:
        self.path, self.loader, self.base = path, loader, path.absolute().parent
        self.readers: dict[str, Callable[[Node], Any]] = {
            **dict.fromkeys(("inputs", "known"), self.paths),
            **dict.fromkeys(("name", "ra", "dec"), self.text),
            **dict.fromkeys(
                ("dm", "period", "pb_min", "pb_max", "ecc_max", "max_false_alarm"), self.number
            ),
            **dict.fromkeys(("scrambles", "seed"), self.count),
            **dict.fromkeys(("fit_position", "plots"), self.flag),
            "site": lambda node: self.converted(node, find_site) and self.text(node),
            "columns": lambda node: tuple(
                name.strip() for item in self.texts(node) for name in item.split(",")
            ),
            "exclude": self.texts,
            "mjd_range": self.time_range,
            "priors": lambda node: tuple(
                (key, self.number(value))
                for key, value in self.mapping(node, ADJUSTABLE_PRIORS).items()
            ),
        }

    def error(self, node: Node, cause: str) -> InputError:
        return InputError(cause, self.path, node.start_mark.line + 1)

    def mapping(
        self, node: Node, known: tuple[str, ...], required: tuple[str, ...] = ()
    ) -> dict[str, Node]:
        """A key with no value counts as absent."""
        if not isinstance(node, MappingNode):
            raise self.error(node, f"expected keys such as {known[0]}: here")
        own = [self.text(key) for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if own[index] in own[:index] and not getattr(node, "merged", False):
                raise self.error(key, f"the key {own[index]!r} is given twice")
        self.loader.flatten_mapping(node)
        node.merged = True  # type: ignore[attr-defined]
        for key, _ in node.value:
            if self.text(key) not in known:
                raise self.error(key, unknown_key(key.value, known))
        entries = {key.value: value for key, value in node.value if not value.tag.endswith(":null")}
        for key in required:
            if key not in entries:
                raise self.error(node, f"the key {key!r} is missing")
        return entries

    def text(self, node: Node) -> str:
        if not isinstance(node, ScalarNode):
            raise self.error(node, "expected a single value here")
        return str(node.value)

    def texts(self, node: Node) -> tuple[str, ...]:
        return tuple(map(self.text, node.value if isinstance(node, SequenceNode) else [node]))

    def converted(self, node: Node, convert: Callable[[str], Any]) -> Any:
        with blame(self.path, node.start_mark.line + 1):
            return convert(self.text(node))

    def number(self, node: Node) -> float:
        return self.converted(node, float)

    def count(self, node: Node) -> int:
        if not self.text(node).isdecimal():
            raise self.error(node, f"{node.value!r} is not a whole number")
        return int(node.value)

    def choice(self, node: Node, choices: tuple[str, ...]) -> str:
        if self.text(node).lower() not in choices:
            raise self.error(node, unknown_key(node.value, choices, "value"))
        return str(node.value).lower()

    def flag(self, node: Node) -> bool:
        return self.choice(node, ("true", "false", "yes", "no", "on", "off")) in (
            "true",
            "yes",
            "on",
        )

    def time_range(self, node: Node) -> tuple[float, ...]:
        if not isinstance(node, SequenceNode) or len(node.value) != 2:
            raise self.error(node, "mjd_range needs [start, end]")
        return tuple(self.converted(item, parse_mjd) for item in node.value)

    def place(self, text: str) -> Path:
        return Path(os.path.normpath(self.base / os.path.expanduser(text)))

    def paths(self, node: Node) -> tuple[Path, ...]:
        """A path that matches nothing is kept, to fail its own target and no other."""
        found = []
        for text in self.texts(node):
            matches = (
                []
                if os.path.exists(self.place(text))
                else sorted(glob.glob(os.path.expanduser(text), root_dir=self.base))
            )
            found += [self.place(match) for match in matches or [text]]
        return tuple(found)

    def target(self, node: Node, defaults: dict[str, Node], output: Path) -> Target:
        own = self.mapping(node, ("job", *self.readers), required=("name", "inputs"))
        entries = defaults | own
        job = self.choice(entries.pop("job"), ("solve", "survey")) if "job" in entries else "solve"
        for key, value in own.items():
            if _ONLY_FOR.get(key, job) != job:
                raise self.error(
                    value, f"{key} applies to job: {_ONLY_FOR[key]}, but this target's job is {job}"
                )
        values = {
            key: self.readers[key](value)
            for key, value in entries.items()
            if _ONLY_FOR.get(key, job) == job
        }
        with blame(self.path, node.start_mark.line + 1, f"target {values['name']}"):
            return Target(job, Options(**values), output / safe_name(values["name"]))

    def jobqueue(self, node: Node) -> dict[str, Any]:
        entries = self.mapping(
            node, ("system", "jobs", "settings"), required=("system", "jobs", "settings")
        )
        settings = self.loader.construct_document(entries["settings"])
        if not isinstance(settings, dict):
            raise self.error(
                entries["settings"],
                "settings holds the arguments of the dask-jobqueue cluster, such as cores: 4",
            )
        for key, value in entries["settings"].value:
            if key.value == "walltime":
                settings["walltime"] = self.text(value)
        return {
            "system": self.choice(entries["system"], tuple(BATCH_SYSTEMS)),
            "jobs": self.count(entries["jobs"]),
            "settings": settings,
        }

    def pipeline(self, root: Node, output: Path | None) -> Pipeline:
        top = self.mapping(
            root,
            ("targets", "version", "output", "defaults", "jobs", "scheduler", "jobqueue"),
            ("targets",),
        )
        if "version" in top and self.count(top["version"]) > FORMAT_VERSION:
            raise self.error(
                top["version"], f"version {top['version'].value} needs a newer orbsparse"
            )
        if "scheduler" in top and "jobqueue" in top:
            raise self.error(top["jobqueue"], "give scheduler or jobqueue, not both")
        if not isinstance(top["targets"], SequenceNode) or not top["targets"].value:
            raise self.error(top["targets"], "targets is a list, each item starting with '- name:'")
        shared = tuple(key for key in ("job", *self.readers) if key not in ("name", "inputs"))
        defaults = self.mapping(top["defaults"], shared) if "defaults" in top else {}
        output = (
            output.absolute()
            if output
            else self.place(self.text(top["output"]) if "output" in top else "results")
        )
        targets: dict[str, Target] = {}
        for node in top["targets"].value:
            target = self.target(node, defaults, output)
            if targets.setdefault(target.folder.name.lower(), target) is not target:
                raise self.error(
                    node, f"two targets would share the folder {target.folder.name}; rename one"
                )
        return Pipeline(
            list(targets.values()),
            self.count(top["jobs"]) if "jobs" in top else None,
            self.text(top["scheduler"]) if "scheduler" in top else None,
            self.jobqueue(top["jobqueue"]) if "jobqueue" in top else None,
        )
