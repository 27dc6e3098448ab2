"""Work that a value offers as a method, but that a higher folder does.

The package's `__init__` supplies each, so that no folder imports from one above it.
"""

from collections.abc import Callable
from typing import Any

HOOKS: dict[str, Callable[..., Any]] = {}
