"""The columns of Detections, their units, and finding them in a table held in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orbsparse.astro.quantities import as_numbers, as_texts, is_astropy
from orbsparse.errors import InputError, listing

# In astropy's spelling.
UNITS = {
    "mjd": "d",
    "period_ms": "ms",
    "period_err_ms": "ms",
    "accel_ms2": "m / s2",
    "accel_err_ms2": "m / s2",
    "duration_s": "s",
    "snr": "",
    "jerk_ms3": "m / s3",
    "jerk_err_ms3": "m / s3",
    "harmonic": "",
    "doubt": "",
    "recovered": "",
    "probability_limit": "",
}
TEXT_COLUMNS = ("source", "instrument")
DM_UNIT = "pc / cm3"

_OTHER_TITLES = {
    "mjd": ("time", "epoch", "jd", "date"),
    "period_ms": ("period",),
    "period_err_ms": ("period_err",),
    "accel_ms2": ("accel", "acceleration"),
    "accel_err_ms2": ("accel_err", "acceleration_err"),
    "duration_s": ("duration",),
    "jerk_ms3": ("jerk",),
    "jerk_err_ms3": ("jerk_err",),
}
_NAMES = {name: name for name in (*UNITS, *TEXT_COLUMNS, "dm")} | {
    title: name for name, titles in _OTHER_TITLES.items() for title in titles
}
# People write these in several units, so that a bare number would be a guess.
_NEED_A_UNIT = ("period", "period_err", "duration")


def table_arguments(table: Any, chosen: Mapping[str, str]) -> dict[str, Any]:
    """The arguments of Detections that a table holds. `chosen` maps our names to its titles."""
    titles = _titles(table)
    found = _match_titles(titles, chosen)
    arguments = _description(table)
    for name, title in found.items():
        column = table[title]
        if name not in chosen and _plain(title) in _NEED_A_UNIT and not _has_unit(column):
            raise InputError(
                f"the column {title!r} has no unit; give it one, or call it {name} "
                f"if it is in {UNITS[name]}"
            )
        arguments[name] = column
    if "dm" in found:
        dms = as_numbers(arguments["dm"], DM_UNIT, "dm")
        arguments["dm"] = None if np.isnan(dms).all() else np.nanmedian(dms)
    if unused := [str(title) for title in titles if title not in found.values()]:
        sentence = f"These columns of the table were not used: {listing(unused, most=20)}."
        arguments["warnings"] = (*as_texts(arguments.get("warnings")), sentence)
    return arguments


def as_yes_or_no(value: Any, name: str) -> bool:
    """From a bool, or from the word that a comment line holds."""
    if _plain(value) not in ("yes", "true", "1", "no", "false", "0"):
        raise InputError(f"{name} must be yes or no, not {value!r}")
    return _plain(value) in ("yes", "true", "1")


def _plain(title: Any) -> str:
    return str(title).strip().lower()


def _titles(table: Any) -> list[Any]:
    """The column titles of any kind of table. Raises InputError for what is no table."""
    if isinstance(table, Mapping):
        return list(table)
    if isinstance(table, np.ndarray) and table.dtype.names:
        return list(table.dtype.names)
    if hasattr(table, "columns"):
        return list(table.columns)
    raise InputError(
        f"expected Detections, an astropy Table, a DataFrame or a dict of columns, not a "
        f"{type(table).__name__}; orbsparse.read opens files"
    )


def _match_titles(titles: list[Any], chosen: Mapping[str, str]) -> dict[str, Any]:
    """The table's title for each of our columns. `chosen` holds those that the user named."""
    present = listing([str(title) for title in titles], most=20)
    for name, title in chosen.items():
        if name not in _NAMES.values():
            raise InputError(f"Detections has no column {name!r}; it has {', '.join(UNITS)}")
        if title not in titles:
            raise InputError(f"the table has no column {title!r}; it has {present}")
    found = dict(chosen)
    for title in titles:
        name = _NAMES.get(_plain(title), "")
        if not name or name in chosen or title in chosen.values():
            continue
        if name in found:
            raise InputError(
                f"the columns {found[name]!r} and {title!r} could both be {name}; "
                f"choose with columns={{{name!r}: {title!r}}}"
            )
        found[name] = title
    for name in ("mjd", "period_ms"):
        if name not in found:
            raise InputError(
                f"the table has no column {name}, only {present}; "
                f"name it with columns={{{name!r}: TITLE}}"
            )
    return found


def _has_unit(column: Any) -> bool:
    if is_astropy(column, "Column"):
        return column.unit is not None
    if isinstance(column, list | tuple):
        return all(map(_has_unit, column))
    return is_astropy(column) or np.asarray(column).dtype.kind == "m"


def _description(table: Any) -> dict[str, Any]:
    """What a Table's `meta` or a DataFrame's `attrs` says about the pulsar."""
    held = table.meta if is_astropy(table, "Table") else getattr(table, "attrs", {})
    meta = {_plain(key): value for key, value in held.items()}
    # astropy keeps the "# ra: ..." lines of a detections.csv as comments.
    for comment in as_texts(meta.get("comments")):
        key, _, value = comment.partition(":")
        meta.setdefault(_plain(key), value.strip())
    if _plain(meta.get("frame")).startswith("topo"):
        raise InputError("the table is topocentric; orbsparse.read(file, site=...) barycentres one")
    kept = ("name", "position", "dm", "telescope", "warnings", "converted")
    description = {key: meta[key] for key in kept if key in meta}
    for ra, dec in (("ra", "dec"), ("ra_deg", "dec_deg")):
        if ra in meta and dec in meta:
            description["position"] = (meta[ra], meta[dec])
    return description
