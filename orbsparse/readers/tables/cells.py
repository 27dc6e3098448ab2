"""Numbers and dates as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

_EMPTY = {"", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "*", "?"}
_EMPTY |= {"n/a", "#n/a", "na", "nan", "none", "null"}
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:([., '\N{RIGHT SINGLE QUOTATION MARK}])\d{3})(?:\1\d{3})*(?!\1)([.,]\d+)?"
)
_UNIT_AFTER_NUMBER = re.compile(
    r"(.*?[\d)])\s*(?![eEdDx][-+]?\d)([^\W\d_][^\s()]{0,9}(?: [^\W\d]\S{0,5})?)"
)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
_DAY = r"(?P<day>\d\d?)"
_YEAR = r"(?P<year>\d{4})"
_REST = r"(?P<rest>[ ,T].*)?"
_CLEAR_DATES = [
    re.compile(pattern + _REST, re.IGNORECASE)
    for pattern in (
        rf"{_DAY}[ -]{_MONTH}[ -]{_YEAR}",
        rf"{_MONTH} {_DAY},? {_YEAR}",
        rf"{_YEAR}[ -]{_MONTH}[ -]{_DAY}",
        rf"{_DAY}\.(?P<month>\d\d?)\.{_YEAR}",
    )
]
_SLASHED_DATE = re.compile(rf"(\d\d?)/(\d\d?)/{_YEAR}{_REST}")


def is_empty(cell: str) -> bool:
    return cell.lower() in _EMPTY


def decimal_mark_of(cells: Iterable[str]) -> str:
    """The mark used by the cells that can be read only one way."""
    clear = [cell for cell in cells if not _GROUPED.fullmatch(cell) and ":" not in cell]
    commas, points = (sum(mark in cell for cell in clear) for mark in ",.")
    return "," if commas > points else "."


def plain_number(text: str, decimal_mark: str) -> str:
    """With a decimal point, plain digits and signs, and nothing between the thousands."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    text = text.removeprefix("'")
    if grouped := _GROUPED.fullmatch(text):
        mark, decimals = grouped.groups()
        if decimals or mark not in ".," or text.count(mark) > 1:
            text = text.replace(mark, "")
        elif mark != decimal_mark:
            raise ValueError(
                f"{text!r} is ambiguous: its {mark!r} could mark decimals or thousands; "
                "write it as the other numbers"
            )
    return text.replace(",", ".")


def split_unit(cell: str) -> tuple[str, str]:
    """Such as "30" and "min". The second is empty if no word follows the number."""
    found = _UNIT_AFTER_NUMBER.fullmatch(cell) if len(cell) < 100 else None
    return (found[1], found[2]) if found else (cell, "")


def is_day_first(cells: Iterable[str]) -> bool | None:
    """How a column orders dates such as 26/02/2023; None unless a day above 12 settles it."""
    dates = [found for found in map(_SLASHED_DATE.fullmatch, cells) if found]
    first, second = (any(int(date[place]) > len(_MONTHS) for date in dates) for place in (1, 2))
    return None if first == second else first


def with_iso_date(text: str, day_first: bool | None) -> str:
    """Any other text comes back as it is."""
    if date := _SLASHED_DATE.fullmatch(text):
        if day_first is None:
            raise ValueError(f"{text!r} could have its day or its month first; write ISO dates")
        day, month = (date[1], date[2]) if day_first else (date[2], date[1])
    elif date := next(filter(None, (form.fullmatch(text) for form in _CLEAR_DATES)), None):
        day = date["day"]
        month = date["month"]
    else:
        return text
    number = int(month) if month.isdigit() else _MONTHS.index(month.casefold()) + 1
    return f"{date['year']}-{number:02}-{int(day):02} {(date['rest'] or '').strip(' ,T')}".strip()
