"""One line to one TOA, in the tempo2, Princeton, Parkes or ITOA layout.

The layout is told from the line itself, since people paste several into one file. Columns are
counted as tempo's arrtim.f counts them, and words are used where an editor has moved them.
"""

import math
import re
import sys
from dataclasses import dataclass, field

from orbsparse.errors import InputError
from orbsparse.model.toas import MJD_RANGE

# A cut can leave a valid number; no program writes a TOA with fewer decimals than this (0.9 s).
_FEWEST_DECIMALS = 5
_MAX_FLAGS = 100
_PRINCETON_DAY_ZERO = 39126  # its oldest files count days from 1966
_JD_OF_MJD_ZERO = 2400000.5

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)
_NO_NUMBER = re.compile(r"[-+]?(nan|inf|infinity)|\*+", re.IGNORECASE)
_DAYS = re.compile(r"\d{4,7}\.\d+", re.ASCII)
_LONG_DAYS = re.compile(rf"\d{{4}}[.,]\d{{{_FEWEST_DECIMALS}}}", re.ASCII)
_FLAG = re.compile(r"-[A-Za-z_]")
_ITOA = re.compile(r"\S.{8}\d{5}\.\d{5}.{37} ?[A-Za-z@0-9]", re.ASCII)
_ITOA_WORDS = re.compile(r"(\S{1,9}?)\s*(\d{5}\.\d{5,})\s+(\S+)\s+(\S+)\s+(\S+)\s+(\w\w)(\s.*)?")
_GLUED_COMMAND = re.compile(r".+(TIME|EFAC|EQUAD|PHASE|JUMP|SKIP|INCLUDE)")
_JOINED = "were two files joined with no newline between them?"


@dataclass
class Fields:
    """A TOA as its line gives it. `error_us` is NaN where the line has no number."""

    layout: str
    name: str
    freq_mhz: float
    mjd_text: str
    error_us: float
    site: str
    flags: list[tuple[str, str]] = field(default_factory=list)
    stray_words: list[str] = field(default_factory=list)


def holds_mjd(text: str) -> bool:
    """Whether the line has a number with the digits of an arrival time."""
    return bool(_LONG_DAYS.search(text))


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word))


def number(word: str, what: str) -> float:
    """Fortran's 1D-3 and a decimal comma are taken too."""
    plain = word.replace(",", ".")
    if is_number(plain):
        value = float(plain.upper().replace("D", "E"))
        if math.isfinite(value):
            return value
    raise InputError(f"{what} must be a number, and not {word!r}")


def is_vla_line(text: str) -> bool:
    """Whether a line that starts with c is a Princeton TOA, and not a comment on one."""
    words = text.split()
    if text[0] != "c" or len(words) < 4 or _tempo2_mjd_index(words) is not None:
        return False
    commented_site = len(words[1]) == 1 and text[2] != " "
    return not commented_site and (_has_princeton_columns(text) or _starts_toa(words, 2))


def read_fields(text: str) -> Fields:
    """The TOA on a line, or an InputError that says what it lacks."""
    try:
        return _any_layout(text)
    except InputError as fault:
        # Spreadsheets put commas or semicolons between the columns, or for the decimal point.
        for separators in ("[;|]", "[,;|]"):
            plain = re.sub(separators, " ", text.replace('"', "")).replace(",", ".")
            if plain != text and holds_mjd(plain):
                try:
                    return _any_layout(plain)
                except InputError:
                    continue
        raise fault from None


def _any_layout(text: str) -> Fields:
    """Recognise a TOA's layout from the line itself, since files mix them."""
    words = text.split()
    if sum(_starts_toa(words, index) for index in range(1, len(words) - 1)) > 1:
        raise InputError(f"there are two TOAs on this line; {_JOINED}")
    if text[0] == " " and text[41:42] == "." and _has_parkes_columns(text):
        return _parkes(text)
    if _ITOA.match(text) and is_number(text[34:45].strip()) and is_number(text[28:34].strip()):
        columns = [text[:9], text[9:28], text[28:34], text[34:45], text[45:55], text[57:59]]
        return _itoa(*(column.strip() for column in columns))
    if (index := _tempo2_mjd_index(words)) is not None:
        return _tempo2(words, index)
    if _has_princeton_columns(text) or (len(words[0]) == 1 and _is_princeton(words)):
        return _princeton(text, words)
    if len(words) > 5 and len(words[-1]) == 1 and _is_mjd(words[-4]) and is_number(words[-2]):
        return _parkes_words(words)
    if itoa := _ITOA_WORDS.fullmatch(text.strip()):
        return _itoa(*itoa.groups()[:6])
    raise InputError(_what_is_wrong(words))


def _is_mjd(word: str) -> bool:
    return bool(_DAYS.fullmatch(word)) and holds_mjd(word)


def _is_measurement(word: str) -> bool:
    return is_number(word) or bool(_NO_NUMBER.fullmatch(word))


def _starts_toa(words: list[str], index: int) -> bool:
    """Whether the word is an MJD between a frequency and an error."""
    word = words[index]
    if len(word) < 11 or word[5] != "." or not _is_mjd(word):
        return False
    return is_number(words[index - 1]) and is_number(words[index + 1])


def _tempo2_mjd_index(words: list[str]) -> int | None:
    """Where the MJD stands if a frequency comes before it, and an error and a site after."""
    for index in (2, 1, 3, 4, 5):  # a name may be missing, or hold spaces
        if index + 2 >= len(words) or not _DAYS.fullmatch(words[index]):
            continue
        site = words[index + 2]
        is_site = not _FLAG.match(site) and (len(site) == 1 or not is_number(site))
        if is_site and _is_measurement(words[index - 1]) and _is_measurement(words[index + 1]):
            if index == 2 and words[index].find(".") > 4:
                return index
            if _is_mjd(words[index]) and (len(words[0]) > 1 or words[0] in ("c", "I", "0")):
                return index
    return None


def _tempo2(words: list[str], index: int) -> Fields:
    """A TOA in tempo2's layout, whose MJD is `words[index]`, with its flags."""
    fields = _checked("tempo2", " ".join(words[: index - 1]), *words[index - 1 : index + 3])
    rest = words[index + 3 :]
    is_flag = [bool(_FLAG.match(word)) for word in rest] + [True]
    if sum(is_flag) > _MAX_FLAGS + 1:
        raise InputError(f"the TOA passes the limit of {_MAX_FLAGS} flags")
    for at, word in enumerate(rest):
        if is_flag[at]:
            value = "" if is_flag[at + 1] else rest[at + 1]  # tempo2 allows a flag with no value
            fields.flags.append((sys.intern(word[1:].lower()), sys.intern(value)))
        elif at == 0 or not is_flag[at - 1]:
            fields.stray_words.append(word)
    glued = [word for word in words[index + 2 :][-2:] if _GLUED_COMMAND.fullmatch(word)]
    if glued and (fields.stray_words or not rest):
        raise InputError(f"a command is stuck to the TOA, in {glued[0]!r}; {_JOINED}")
    return fields


def _has_princeton_columns(text: str) -> bool:
    mjd = text[24:44].split()[:1]
    return (
        text[0] != " "
        and is_number(text[15:24].strip())
        and text[24:44].find(".") in (4, 5, 6)
        and _is_mjd(mjd[0])
        and len(text[44:53].split()) == 1
        and (text[1] == " " or text[1:15].strip().isdigit())  # a scan number may touch the site
        and not text[53:54].strip()
    )


def _is_princeton(words: list[str]) -> bool:
    index = _princeton_mjd_index(words)
    return index is not None and all(map(is_number, words[index + 2 :]))


def _princeton_mjd_index(words: list[str]) -> int | None:
    for index in range(len(words) - 2, 1, -1):
        if _is_mjd(words[index]) and is_number(words[index - 1]):
            return index
    return None


def _princeton(text: str, words: list[str]) -> Fields:
    """A TOA in the Princeton layout: by its columns or, if they have slipped, by its words."""
    if _has_princeton_columns(text):
        name = text[1:15]
        columns = [text[15:24].strip(), text[24:44].split()[0], text[44:53].strip()]
        dm_offset = text[68:78].strip()
        stray_words = (text[53:68] + " " + text[78:]).split()
        if len(stray_words) == 1 and not dm_offset and is_number(stray_words[0]):
            dm_offset = stray_words.pop()
    else:
        index = _princeton_mjd_index(words) or 0
        name = " ".join(words[1 : index - 1])
        columns = words[index - 1 : index + 2]
        dm_offset = "".join(words[index + 2 : index + 3])
        stray_words = words[index + 3 :]
    day, _, fraction = columns[1].partition(".")
    if int(day) < 30000:
        columns[1] = f"{int(day) + _PRINCETON_DAY_ZERO}.{fraction}"
    fields = _checked("Princeton", name, columns[0], columns[1], columns[2], words[0][0])
    fields.stray_words = stray_words
    if dm_offset and number(dm_offset, "the DM offset in columns 69 to 78"):
        fields.flags.append(("dmo", dm_offset))
    return fields


def _has_parkes_columns(text: str) -> bool:
    phase = text[55:63].strip()
    return (
        is_number(text[25:34].strip())
        and _is_mjd(text[34:55].strip())
        and (not phase or is_number(phase))
        and _is_measurement(text[63:71].strip())
        and len(text[71:80].split()) <= 2
    )


def _parkes(text: str) -> Fields:
    site = text[79:80].strip()
    if not site:
        raise InputError("the TOA has no site in column 80; is the line cut?")
    columns = [text[25:34], text[34:55], text[55:63].strip() or "0", text[63:71], site]
    fields = _parkes_words([text[1:25], *(column.strip() for column in columns)])
    fields.stray_words = text[80:].split()
    return fields


def _parkes_words(words: list[str]) -> Fields:
    freq, mjd, phase, error, site = words[-5:]
    fields = _checked("Parkes", " ".join(words[:-5]), freq, mjd, error, site)
    if number(phase, "the phase offset"):
        fields.flags.append(("padd", phase))
    return fields


def _itoa(name: str, mjd: str, error: str, freq: str, dm_offset: str, site: str) -> Fields:
    fields = _checked("ITOA", name, freq, mjd, error, site)
    if dm_offset and number(dm_offset, "the DM offset"):
        fields.flags.append(("dmo", dm_offset))
    return fields


def _checked(layout: str, name: str, freq: str, mjd: str, error: str, site: str) -> Fields:
    """The fields that every layout has, as numbers. A frequency of 0 means infinite."""
    if not MJD_RANGE[0] < float(mjd) < MJD_RANGE[1]:
        cause = f"{mjd!r} is not an MJD from {MJD_RANGE[0]} to {MJD_RANGE[1]}"
        if float(mjd) > _JD_OF_MJD_ZERO:
            cause += f"; take {_JD_OF_MJD_ZERO} from a Julian date"
        raise InputError(cause)
    if len(mjd.partition(".")[2]) < _FEWEST_DECIMALS:
        raise InputError(f"the MJD {mjd} has too few digits for timing")
    is_infinite = freq.lower() in ("inf", "infinity")
    freq_mhz = 0.0 if is_infinite else number(freq, "the frequency")
    error_us = math.nan if _NO_NUMBER.fullmatch(error) else number(error, "the error")
    if freq_mhz < 0 or error_us < 0:
        raise InputError("the frequency and the error must be numbers, and not negative")
    name = "_".join(name.split()) or "toa"
    return Fields(layout, name, freq_mhz or math.inf, mjd, error_us, sys.intern(site))


def _what_is_wrong(words: list[str]) -> str:
    """The likeliest cause, for a line that is a TOA in no layout."""
    order = "the order is name, frequency, MJD, error, site"
    if len(words) >= 5 and _is_mjd(words[2]):
        for word, what in ((words[1], "frequency"), (words[3], "error")):
            if not _is_measurement(word):
                return f"the {what} must be a number, and not {word!r}; {order}"
        return f"the TOA has no site after its error, but {words[4]!r}; {order}"
    if len(words) >= 5 and any(map(_is_mjd, words)):
        return f"the MJD is in the wrong column; {order}"
    if len(words) >= 5 and is_number(words[1]):
        return f"{words[2]!r} is not an MJD with the digits of an arrival time"
    if len(words) == 4 and _is_mjd(words[2]):
        lacks = "site" if _is_measurement(words[3]) else "error"
        return f"the TOA lacks its {lacks}; is the line cut?"
    return "not a TOA in the tempo2, Princeton, Parkes or ITOA layout; is the line cut?"
