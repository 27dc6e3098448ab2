"""Values by name with their covariance, which follows them through any change of variables."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from orbsparse.constants import Floats

Values = Mapping[str, float]
Conversion = Callable[[dict[str, float]], dict[str, float]]
Same = TypeVar("Same", bound="NamedValues")

# A derivative is taken over this share of the error, or over enough digits to be seen.
_STEP_OF_ERROR = 1e-4
_LEAST_STEP_OF_VALUE = 1e-13


@dataclass(frozen=True, eq=False)
class NamedValues:
    """`covariance` runs over `measured`, the names whose errors are known."""

    values: Values
    measured: tuple[str, ...] = ()
    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    def get(self, name: str, default: float = 0.0) -> float:
        return self.values.get(name, default)

    def error(self, name: str) -> float:
        """1 sigma, and NaN where none is known."""
        if name not in self.measured:
            return math.nan
        index = self.measured.index(name)
        return math.sqrt(max(self.covariance[index, index], 0.0))

    def covariance_of(self, names: Sequence[str]) -> Floats:
        """Zero for the names that have no error."""
        selection = np.array([[name == own for own in self.measured] for name in names], float)
        selection = selection.reshape(len(names), len(self.measured))
        return selection @ self.covariance @ selection.T

    def with_values(self: Same, values: Values) -> Same:
        """With these values added or changed."""
        return replace(self, values={**self.values, **values})

    def with_errors(self: Same, errors: Values) -> Same:
        """With these errors, independent of all the others, in place of any that they had."""
        kept = [name for name in self.measured if name not in errors]
        covariance = np.diag([0.0] * len(kept) + [error**2 for error in errors.values()])
        covariance[: len(kept), : len(kept)] = self.covariance_of(kept)
        return replace(self, measured=(*kept, *errors), covariance=covariance)

    def without_errors(self: Same, names: Sequence[str]) -> Same:
        kept = tuple(name for name in self.measured if name not in names)
        return replace(self, measured=kept, covariance=self.covariance_of(kept))

    def without(self: Same, names: Sequence[str]) -> Same:
        values = {name: value for name, value in self.values.items() if name not in names}
        return replace(self.without_errors(names), values=values)

    def converted(self: Same, convert: Conversion) -> Same:
        """The same knowledge in other variables. A new one is measured if a measured one moves it.

        The derivatives are numerical, in extended precision, so that a conversion is written once.
        """
        exact: dict[str, Any] = {name: np.longdouble(value) for name, value in self.values.items()}
        centre = convert(dict(exact))
        slopes = np.zeros((len(centre), len(self.measured)))
        for column, name in enumerate(self.measured):
            step = max(_STEP_OF_ERROR * self.error(name), _LEAST_STEP_OF_VALUE * abs(exact[name]))
            if self.error(name) > 0:
                slopes[:, column] = _slopes(convert, exact, centre, name, step)
        moved = np.abs(slopes).sum(axis=1) > 0
        return replace(
            self,
            values={name: float(value) for name, value in centre.items()},
            measured=tuple(name for name, is_moved in zip(centre, moved, strict=True) if is_moved),
            covariance=slopes[moved] @ self.covariance @ slopes[moved].T,
        )


def _slopes(
    convert: Conversion, values: dict[str, float], centre: Values, name: str, step: float
) -> Floats:
    """The gentler of the slopes on each side, since an angle may wrap on one of them."""
    sides = []
    for signed_step in (step, -step):
        moved = convert(values | {name: values[name] + signed_step})
        sides.append(
            [(moved.get(key, value) - value) / signed_step for key, value in centre.items()]
        )
    ahead, behind = np.array(sides, float)
    return np.asarray(np.where(np.abs(ahead) <= np.abs(behind), ahead, behind), float)
