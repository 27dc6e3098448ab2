"""The errors that users see."""

from os import PathLike
from typing import SupportsInt


class InputError(ValueError):
    """Input that cannot be used. Its text is one line, with the file, the line and the cause.

    It is a ValueError. `path` is the file at fault, or None.

    >>> try:
    ...     orbsparse.read("nowhere.csv")
    ... except orbsparse.InputError as error:
    ...     print(error)
    nowhere.csv: no such file or folder
    """

    exit_status = 2

    def __init__(
        self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        place = "" if path is None else f"{path}: " if line is None else f"{path}, line {line}: "
        super().__init__(one_line(place + cause))
        self.path = path


class TooLittleData(InputError):
    """Good input that leaves nothing to solve."""

    exit_status = 3


def one_line(text: str) -> str:
    """Text with line breaks and terminal control codes turned into spaces."""
    return (
        text
        if text.isprintable()
        else "".join(char if char.isprintable() else " " for char in text)
    )


def listing(names: list[str], most: int = 5) -> str:
    """The first few names, for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def count_of(count: SupportsInt, one: str, many: str = "") -> str:
    """A count and the words that agree with it. Unless given, `many` is `one` with an s."""
    return f"{count} {one if count == 1 else many or one + 's'}"


def first_refusal(refusals: list[InputError]) -> InputError:
    """The error of the first file that was refused, with a count of the others."""
    more = len(refusals) - 1
    others = count_of(more, "more file was", "more files were")
    return InputError(f"{refusals[0]}" + (f" ({others} refused too)" if more else ""))
