"""What a notebook holds, as plain numbers, MJDs and text.

Every public entry passes its arguments through these, so that a unit, a mask or a time scale is
never dropped. Plain numbers keep their meaning. `name` is the argument's name, for messages.
astropy is imported only when one of its objects is handed in, since it slows the command's start.
"""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from datetime import date, timedelta
from typing import Any, Literal

import numpy as np

from orbsparse.astro.times import MJD_RANGE, datetime_mjd, offline, parse_mjd
from orbsparse.constants import MJD_ZERO_JD, Floats
from orbsparse.errors import InputError

Scale = Literal["tdb", "utc"]

_MJD_ZERO = np.datetime64("1858-11-17", "us")


def as_numbers(value: Any, unit: str, name: str) -> Floats:
    """Floats in `unit`, in the shape of `value`, with NaN for None and for masked cells.

    `value` may be a number, a Quantity, a time difference, or any array, column or list of them.
    `unit` is in astropy's spelling: "ms", "m / s2", "lsec", or "" for a pure number.
    """
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    if is_astropy(value, "Time"):
        raise InputError(f"{name} must be {_wanted(unit)}, not a date")
    if is_astropy(value, "TimeDelta"):
        return _in_unit(_floats(value.sec, name), "s", unit, name)
    if is_astropy(value) and getattr(value, "unit", None) is not None:
        return _in_unit(_floats(value.value, name), value.unit, unit, name)
    if hasattr(type(value), "units"):
        raise InputError(f"{name} has units that are not astropy's; give {_wanted(unit)}")
    if isinstance(value, timedelta):
        return _in_unit(np.array(value.total_seconds()), "s", unit, name)
    if _is_missing(value):
        return np.array(math.nan)
    if _is_mixed(value, name):
        return _each(value, lambda item: as_numbers(item, unit, name), name)
    if np.asarray(value).dtype.kind == "m":
        seconds = np.asanyarray(value) / np.timedelta64(1, "s")
        return _in_unit(_floats(seconds, name), "s", unit, name)
    return _floats(value, name)


def as_number(value: Any, unit: str, name: str) -> float:
    """One float in `unit`; see `as_numbers`."""
    if type(value) is float:
        return value
    return _single(as_numbers(value, unit, name), name)


def as_optional_number(value: Any, unit: str, name: str) -> float | None:
    """The same as `as_number`, but None stays None."""
    return None if value is None else as_number(value, unit, name)


def as_mjds(value: Any, scale: Scale, name: str) -> Floats:
    """MJDs in `scale`, in the shape of `value`, with NaN for None and for masked cells.

    A Time is converted from its own scale. MJDs, JDs, ISO text and datetimes state none, and are
    taken to be in `scale` already. Nothing is moved to or from the barycentre.
    """
    if is_astropy(value, "Time"):
        return _time_mjds(value, scale, name)
    if _is_missing(value):
        return np.array(math.nan)
    if isinstance(value, str | bytes):
        return np.array(_text_mjd(_text(value), name))
    if isinstance(value, date):
        return np.array(datetime_mjd(value))
    if _is_mixed(value, name) or np.asarray(value).dtype.kind in "SU":
        return _each(value, lambda item: as_mjds(item, scale, name), name)
    if np.asarray(value).dtype.kind == "M":
        since_zero = np.asanyarray(value).astype("datetime64[us]") - _MJD_ZERO
        return _floats(since_zero / np.timedelta64(1, "D"), name)
    if is_astropy(value, "Column") and str(value.unit).lower() in ("mjd", "jd"):
        value = value.value  # catalogues write these as units, which astropy does not know
    days = as_numbers(value, "d", name)
    mjds = np.where(days > MJD_ZERO_JD, days - MJD_ZERO_JD, days)
    if (too_late := mjds > MJD_RANGE[1]).any():  # such as Unix seconds, or 20240301
        raise InputError(f"{name}: {days[too_late][0]:.10g} is not a plausible MJD or JD")
    return mjds


def as_mjd(value: Any, scale: Scale, name: str) -> float:
    """One MJD in `scale`; see `as_mjds`."""
    return _single(as_mjds(value, scale, name), name)


def as_items(value: Any) -> tuple[Any, ...]:
    """The items of a collection. A string, a path or any other single thing is one item."""
    if value is None:
        return ()
    is_single = isinstance(value, str | bytes | os.PathLike) or getattr(value, "shape", 1) == ()
    return (value,) if is_single or not isinstance(value, Iterable) else tuple(value)


def as_texts(value: Any) -> tuple[str, ...]:
    """The items of `value` as text, by position and never by label; a missing one is empty."""
    return tuple(item if type(item) is str else _text(item) for item in as_items(value))


def is_astropy(value: Any, class_name: str | None = None) -> bool:
    """Whether this is one of astropy's objects, or one of the named class, without importing it."""
    return any(
        kind.__module__.startswith("astropy.") and class_name in (None, kind.__name__)
        for kind in type(value).__mro__
    )


def _wanted(unit: str) -> str:
    return f"a number in {unit} or a Quantity" if unit else "a pure number"


def _is_missing(value: Any) -> bool:
    # pandas is no dependency, so its two marks of an empty cell are known by name.
    return value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType")


def _is_mixed(value: Any, name: str) -> bool:
    """Whether the items may each have a type or a unit of their own."""
    if isinstance(value, Mapping | Set):
        raise InputError(f"{name} must be in order, such as a list, not a {type(value).__name__}")
    if isinstance(value, list | tuple | Iterator):
        return True
    return isinstance(value, Iterable) and np.asarray(value).dtype == object


def _each(items: Any, convert: Callable[[Any], Floats], name: str) -> Floats:
    """Convert the items one by one, as a list of Quantities or Times needs."""
    if getattr(items, "shape", None) == ():
        return convert(items.item())
    converted = [convert(item) for item in items]
    if len({part.shape for part in converted}) > 1:
        raise InputError(f"the items of {name} differ in length")
    return np.array(converted, float)


def _floats(value: Any, name: str) -> Floats:
    """As an array of floats, with NaN for whatever is masked. `name` is for messages."""
    mask = np.ma.getmask(value)
    if is_astropy(value, "Masked"):
        value, mask = value.unmasked, value.mask
    array = np.asarray(value)
    if array.dtype.kind in "cM":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if np.any(mask):
        # Whatever lies under the mask need not be a number.
        array = np.where(mask, math.nan, array.astype(object))
    try:
        return array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers ({error})") from None


def _in_unit(numbers: Floats, given: Any, unit: str, name: str) -> Floats:
    """Numbers in the unit `given`, converted to `unit`. `name` is for messages."""
    from astropy import units

    # Pulsar astronomers give a projected axis in seconds as often as in light-seconds.
    light_time = [(units.s, units.lsec)] if unit == "lsec" else []
    try:
        return np.asarray(units.Unit(given).to(unit, numbers, light_time), float)
    except (ValueError, TypeError):
        raise InputError(
            f"{name} is in {str(given) or 'no unit'}, which does not convert to "
            f"{unit or 'a pure number'}"
        ) from None


def _single(numbers: Floats, name: str) -> float:
    if numbers.size != 1:
        raise InputError(f"{name} must be one value, not {numbers.size}")
    return float(numbers.item())


def _time_mjds(time: Any, scale: Scale, name: str) -> Floats:
    if time.scale == "local":
        raise InputError(f"{name} is a Time in the local scale; give one in UTC or TDB")
    with offline():
        return _floats(getattr(time, scale).mjd, name)


def _text_mjd(text: str, name: str) -> float:
    try:
        return parse_mjd(text) if text.strip() else math.nan
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _text(item: Any) -> str:
    if _is_missing(item) or (isinstance(item, float) and math.isnan(item)):
        return ""
    return os.fsdecode(item) if isinstance(item, bytes | os.PathLike) else str(item)
