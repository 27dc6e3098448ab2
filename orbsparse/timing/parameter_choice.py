"""Which parameters a timing fit frees.

A parameter is *required* (F0, an arbitrary JUMP, a glitch's steps), *usual* (freed if the TOAs
measure it better than the prior did) or *optional* (freed only if that improves the fit
significantly). The components say which of theirs are optional, and which these TOAs cannot
measure at all. `regression.choose` makes the tests.
"""

from collections.abc import Sequence

from orbsparse.constants import Floats
from orbsparse.model.components import timing_noise
from orbsparse.model.components.astrometry import POSITION
from orbsparse.model.components.glitch import glitch_epochs
from orbsparse.model.components.spin import Spin
from orbsparse.model.ephemeris import COMPONENTS, Ephemeris
from orbsparse.timing.numbered_toas import NumberedTOAs
from orbsparse.timing.priors import JITTER
from orbsparse.timing.ranking import Numbering
from orbsparse.timing.regression import choose

# Held at zero, a proper motion that the TOAs can see would bias the position and F1.
_FREE_IF_MEASURED = ("OMDOT", "PMRA", "PMDEC")


class ParameterChoice:
    """Which parameters to free, for one count. `searched` is the search's own fit to it."""

    def __init__(self, numbering: Numbering, numbered: NumberedTOAs, searched: Ephemeris) -> None:
        prior = numbering.model.prior
        self._start = prior.start
        self._searched = searched
        self._numbered = numbered
        self._design = searched.design(numbered.events)
        self._jitter = JITTER[numbering.assumed.jitter][0]
        noise_part = prior.part(numbering.assumed.parts, timing_noise.LABEL)
        self.search_found_noise = noise_part > 0
        self._noise_sizes = prior.mixture(timing_noise.LABEL).widths[noise_part]

        jumps = list(numbered.events.in_jump)
        arbitrary = [name for name in jumps if int(name[4:]) in numbering.assumed.free_jumps]
        steps, unseen = self._glitch_parameters()
        self._required = ["F0", *arbitrary, *steps]
        held = {
            name
            for component in COMPONENTS
            for name in component.unmeasurable(prior.start, numbered.coverage)
        }

        def may_be_freed(name: str) -> bool:
            return name not in held and not name.endswith(unseen)

        groups = [group for component in COMPONENTS for group in component.optional(prior.start)]
        not_usual = {*_optional_names(groups, prior.start), *self._required}
        self._usual = {
            name: error
            for name, error in _prior_errors(numbering).items()
            if may_be_freed(name) and name not in not_usual
        }
        groups += [[name] for name in (*jumps, *self._usual)]
        self._groups = [group for group in groups if all(map(may_be_freed, group))]
        self._widest = prior.untimed_errors(prior.broadest)
        self._spin_series = Spin().optional(prior.start)

    def _glitch_parameters(self) -> tuple[list[str], tuple[str, ...]]:
        """The steps that must be fitted, and the endings of the glitches that the TOAs miss."""
        used = self._numbered.used
        mjd = self._design.mjd[used]
        night = self._numbered.data.toas.night[used]
        steps = []
        unseen = []
        for number, epoch in glitch_epochs(self._start.values).items():
            fewest = min(len(set(night[mjd < epoch])), len(set(night[mjd > epoch])))
            steps += [f"GLPH_{number}", f"GLF0_{number}"][:fewest]
            if not fewest:
                unseen.append(f"_{number}")
        return steps, tuple(unseen)

    def under_search_noise(self) -> list[str]:
        """The names to free if the timing noise that the search found takes the place of F2, F3,
        ...
        """
        noise = self._numbered.cosines(self._design) * self._noise_sizes
        groups = [group for group in self._groups if group not in self._spin_series]
        return self._chosen(groups, noise)

    def with_spin_series(self) -> list[str]:
        """The search has weighed timing noise against jitter, which these fits cannot."""
        may_bend = self.search_found_noise or "F2" in self._start
        groups = [group for group in self._groups if may_bend or group not in self._spin_series]
        return self._chosen(groups, None)

    def _chosen(self, groups: list[list[str]], noise: Floats | None) -> list[str]:
        """The names to free, from these groups. `noise` has columns of timing noise, if any."""
        # The fit may be a plain one, but one bright night must not choose its terms.
        names = {*self._required, *(name for group in groups for name in group)}
        design = self.holding_all_but([*self._required, *self._usual]).design(self._numbered.events)
        regression = self._numbered.regression(design, sorted(names), self._jitter, noise)
        return choose(regression, self._required, self._usual, groups, self._widest)

    def holding_all_but(self, free: Sequence[str]) -> Ephemeris:
        """The search's values for these parameters, and the start's for the rest."""
        return self._start.with_values({name: self._searched.get(name) for name in free})


def _optional_names(groups: list[list[str]], start: Ephemeris) -> set[str]:
    """The names in these groups that must earn their place: not those that the start measured."""
    optional = {name for group in groups for name in group}
    optional -= {*_FREE_IF_MEASURED, *start.measured}
    if ["EPS1", "EPS2"] not in groups:  # the orbit is known to be eccentric
        optional -= {"EPS1", "EPS2"}
    return optional


def _prior_errors(numbering: Numbering) -> dict[str, float]:
    """What was known of each parameter before these TOAs, as if the pulsar had never been timed.

    A start that is already a timing solution must not freeze what these TOAs measure.
    """
    prior = numbering.model.prior
    parts = numbering.assumed.parts
    if prior.start.error("RAJ") > 0:
        parts = prior.with_part(parts, POSITION, max(prior.part(parts, POSITION), 1))
    return prior.untimed_errors(parts)
