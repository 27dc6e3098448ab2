"""Opening the JSON files that orbsparse wrote."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from orbsparse.errors import InputError
from orbsparse.readers.text import read_bytes


@contextmanager
def stored(file: Path, kind: str, newest_version: int) -> Iterator[dict[str, Any]]:
    """The file's document. What the block finds missing or malformed is blamed on the file."""
    try:
        document = json.loads(read_bytes(file))
        if (version := document["format_version"]) > newest_version:
            raise InputError(f"format version {version} needs a newer orbsparse", file)
        yield document
    except json.JSONDecodeError as error:
        raise InputError(f"cut short or broken JSON ({error.msg})", file, error.lineno) from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        if isinstance(error, InputError) and error.path:
            raise
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"not a {kind} of orbsparse ({cause})", file) from None
