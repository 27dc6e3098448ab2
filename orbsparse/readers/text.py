"""Bytes to lines of text: the one place that knows about encodings and size limits."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from orbsparse.errors import InputError
from orbsparse.runtime.inputs import note_inputs

MAX_FILE_BYTES = 64 * 2**20
MAX_LINES = 500_000
MAX_LINE_LENGTH = 10_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ODD_SPACES = re.compile("[\u00a0\u2007\u2009\u202f]")
_PYTHON_WORDING = re.compile(
    r"could not convert string to float:|invalid literal for int\(\) with base 10:"
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("orbsparse-legacy", _as_legacy)


def read_bytes(path: Path) -> bytes:
    note_inputs([path])
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                f"larger than the limit of {MAX_FILE_BYTES // 2**20} MB for one file", path
            )
        if not path.is_file():
            raise InputError("not an ordinary file", path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


def decode(data: bytes, partial: bool = False) -> str | None:
    """None for binary data.

    What is not Unicode is taken as Windows-1252: numbers are the same in any code page.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:200]:
        # In UTF-16 with no mark, every other byte of plain letters is zero.
        even = data[0:200:2].count(0)
        odd = data[1:200:2].count(0)
        quarter = len(data[:200]) / 4
        if (even > quarter) == (odd > quarter):
            return None
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        errors = "orbsparse-legacy" if encoding.startswith("utf-8") else "strict"
        text = codecs.getincrementaldecoder(encoding)(errors).decode(data, final=not partial)
    except UnicodeError:
        return None
    if "\0" in text[:200]:
        return None
    if text.isascii() and "\x1a" not in text:
        return text
    return _INVISIBLE.sub("", _ODD_SPACES.sub(" ", text))


def unix_newlines(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def split_lines(text: str) -> list[str]:
    return unix_newlines(text).split("\n")


def read_text(path: Path) -> str:
    text = decode(read_bytes(path))
    if text is None:
        raise InputError("binary data where text was expected", path)
    return text


def read_lines(path: Path) -> list[str]:
    """The last item is empty when the file ends with a line break."""
    return limited_lines(read_text(path), path)


def limited_lines(text: str, path: Path, first_line: int = 1) -> list[str]:
    if len(text) > MAX_LINES and max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise InputError(f"longer than the limit of {MAX_LINES} lines for one file", path)
    lines = split_lines(text)
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        number = first_line + [len(line) > MAX_LINE_LENGTH for line in lines].index(True)
        raise InputError(
            f"longer than the limit of {MAX_LINE_LENGTH} characters for one line", path, number
        )
    return lines


def located(fault: Exception, path: Path, line: int | None = None, what: str = "") -> InputError:
    """A failure to make sense of values, as an error that names the place."""
    if isinstance(fault, InputError) and fault.path is not None:
        return fault
    if isinstance(fault, IndexError):
        cause = "the line has too few columns"
    elif isinstance(fault, ArithmeticError):
        cause = "the values make no sense"
    else:
        cause = _PYTHON_WORDING.sub("not a number:", str(fault))
    return InputError(f"{what}: {cause}" if what else cause, path, line)


@contextmanager
def blame(path: Path, line: int | None = None, what: str = "") -> Iterator[None]:
    """Turn a ValueError, ArithmeticError or IndexError into an InputError that names this place.

    The user sees the error's own text, so raise ValueError with a sentence for what you can
    foresee.
    """
    try:
        yield
    except (ValueError, ArithmeticError, IndexError) as fault:
        raise located(fault, path, line, what) from None
