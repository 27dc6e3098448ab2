"""What a pipeline file may hold. Every value arrives as text, which pydantic converts and checks.

The keys of a target are derived from the options that `options.Options` declares.
"""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    create_model,
    model_validator,
)
from pydantic_core import PydanticCustomError

from orbsparse.astro.sites import find_site
from orbsparse.astro.sky import Position
from orbsparse.astro.times import parse_mjd
from orbsparse.pipeline.options import DECLARED, JOBS, Kind, adjustable_priors, unknown_key
from orbsparse.readers.request import FRAMES
from orbsparse.runtime.batch import BATCH_SYSTEMS

FORMAT_VERSION = 1


def fault_at(key: str, cause: str) -> PydanticCustomError:
    """For a check of a whole mapping that can point at one of its keys."""
    return PydanticCustomError("key", "{cause}", {"key": key, "cause": cause})


def _choice(*choices: str) -> BeforeValidator:
    def chosen(text: Any) -> Any:
        if isinstance(text, str) and text.lower() not in choices:
            raise ValueError(unknown_key(text, choices, "value"))
        return text.lower() if isinstance(text, str) else text

    return BeforeValidator(chosen)


def _accepted_by(parse: Callable[[str], object]) -> AfterValidator:
    def accepted(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(accepted)


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _column_names(items: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name.strip() for item in items for name in item.split(","))


def _time_range(ends: Any) -> tuple[float, float]:
    if not (isinstance(ends, list) and [type(end) for end in ends] == [str, str]):
        raise ValueError("mjd_range needs [start, end]")
    start, end = map(parse_mjd, ends)
    if not start < end:
        raise ValueError("mjd_range needs its start before its end")
    return start, end


def _readable(version: int) -> int:
    if version > FORMAT_VERSION:
        raise ValueError(f"version {version} needs a newer orbsparse")
    return version


Flag = Annotated[bool, _choice("true", "false", "yes", "no", "on", "off")]
Texts = Annotated[tuple[str, ...], BeforeValidator(_one_or_more)]
ColumnNames = Annotated[Texts, AfterValidator(_column_names)]
TimeRange = Annotated[tuple[float, float], BeforeValidator(_time_range)]
RightAscension = Annotated[str, _accepted_by(lambda text: Position.parse(text, 0))]
Declination = Annotated[str, _accepted_by(lambda text: Position.parse(0, text))]
SiteName = Annotated[str, _accepted_by(find_site)]
Frame = Annotated[str, _choice(*FRAMES)]


class Section(BaseModel):
    """A mapping that takes only the keys that it declares."""

    model_config = ConfigDict(allow_inf_nan=False, frozen=True)

    @classmethod
    def key_names(cls) -> tuple[str, ...]:
        return tuple(field.alias or name for name, field in cls.model_fields.items())

    @model_validator(mode="before")
    @classmethod
    def _known_keys_with_values(cls, entries: Any) -> Any:
        if not isinstance(entries, dict):
            raise ValueError(f"expected keys such as {cls.key_names()[0]}: here")
        for key in entries:
            if key not in cls.key_names():
                raise fault_at(key, unknown_key(key, cls.key_names()))
        return {key: value for key, value in entries.items() if value is not None}


_PRIOR_FIELDS: dict[str, Any] = dict.fromkeys(adjustable_priors(), (NonNegativeFloat | None, None))
PriorKeys: Any = create_model("PriorKeys", __base__=Section, **_PRIOR_FIELDS)


_TYPES: dict[Kind, Any] = {
    Kind.SWITCH: Flag,
    Kind.TEXT: str,
    Kind.TEXTS: Texts,
    Kind.PATH: str,
    Kind.PATHS: Texts,
    Kind.WHOLE: NonNegativeInt,
    Kind.POSITIVE: PositiveFloat,
    Kind.NOT_NEGATIVE: NonNegativeFloat,
    Kind.PROBABILITY: Annotated[float, Field(gt=0, le=1)],
    Kind.TIME_RANGE: TimeRange,
    Kind.RIGHT_ASCENSION: RightAscension,
    Kind.DECLINATION: Declination,
    Kind.SITE: SiteName,
    Kind.FRAME: Frame,
    Kind.COLUMNS: ColumnNames,
    Kind.PRIORS: PriorKeys,
}
# Only a target has a name, so that is not among the keys that `defaults` may hold.
_OPTION_FIELDS: dict[str, Any] = {
    name: (_TYPES[declared.kind] | None, None)
    for name, declared in DECLARED.items()
    if name != "name" and set(declared.commands) & set(JOBS)
}
_OptionKeys: Any = create_model("OptionKeys", __base__=Section, **_OPTION_FIELDS)


def jobs_taking(key: str) -> list[str]:
    if key == "solution":
        return ["recover", "connect"]
    declared = DECLARED.get("ecc_max" if key == "circular" else key)
    return [job for job in JOBS if declared is None or job in declared.commands]


class Keys(_OptionKeys):
    """What may stand in a target or in `defaults`."""

    job: Annotated[str, _choice(*JOBS)] = "solve"
    circular: Flag | None = None
    solution: str | None = None

    @model_validator(mode="after")
    def _one_limit_on_eccentricity(self) -> "Keys":
        if self.circular and self.ecc_max:
            raise fault_at("circular", "give circular or ecc_max, not both")
        return self


class TargetKeys(Keys):
    name: str
    inputs: Annotated[Texts, Field(min_length=1)]
    output: str | None = None

    @classmethod
    def key_names(cls) -> tuple[str, ...]:
        return "name", *(key for key in super().key_names() if key != "name")


class BatchSettings(BaseModel):
    """The settings that YAML's own types would get wrong. dask-jobqueue knows the others."""

    model_config = ConfigDict(extra="allow")

    cores: PositiveInt | None = None
    processes: PositiveInt | None = None
    walltime: str | None = None  # YAML reads 2:00:00 as 7200, which SLURM takes for minutes


class JobQueue(Section):
    system: Annotated[str, _choice(*BATCH_SYSTEMS)]
    jobs: PositiveInt
    settings: BatchSettings


def _target_list(targets: Any) -> Any:
    if not (isinstance(targets, list) and targets):
        raise ValueError("targets is a list, each item starting with '- name:'")
    return targets


class PipelineKeys(Section):
    targets: Annotated[list[TargetKeys], BeforeValidator(_target_list)]
    version: Annotated[NonNegativeInt, AfterValidator(_readable)] = FORMAT_VERSION
    output: str = "results"
    defaults: Keys = Keys()
    jobs: PositiveInt | None = None
    scheduler: str | None = None
    jobqueue: JobQueue | None = None
    print_json: Flag = Field(False, alias="json")  # pydantic's models have a method of that name

    @model_validator(mode="after")
    def _one_kind_of_worker(self) -> "PipelineKeys":
        if self.scheduler and self.jobqueue:
            raise fault_at("jobqueue", "give scheduler or jobqueue, not both")
        return self
