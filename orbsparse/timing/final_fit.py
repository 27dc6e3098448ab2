"""From a count of rotations to a timing solution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbsparse.constants import DAY_S, MAX_ELL1_ERROR_S, Flags, Floats
from orbsparse.timing.files import par_text, parameters_of
from orbsparse.timing.hypotheses import JITTER
from orbsparse.timing.offline import pint_model
from orbsparse.timing.phases import INSTRUMENT_FLAG, PhaseModel, eccentricity
from orbsparse.timing.ranking import Rival
from orbsparse.timing.result import Parameter, TimingSolution
from orbsparse.timing.selection import LinearFit, Regression, choose
from orbsparse.timing.start import ORBIT

# A night this close to the model is the pulsar in bad weather: noise lands there 1 time in 25.
_NEAR_TURNS = 0.02
_MOST_STEPS = 8
_NO_WEIGHT_US = 1e12


@dataclass(frozen=True)
class Heading:
    """What a .par file says besides its parameters."""

    name: str
    comment: str


def timing_solution(rival: Rival, heading: Heading, polish: bool) -> TimingSolution:
    """`polish` ends with PINT's own fitter, which takes about a second."""
    fitting = _Fitting(rival.settled())
    fitting.fit()
    if fitting.readmit():
        fitting.fit()
    return fitting.solution(heading, polish)


class _Fitting:
    def __init__(self, rival: Rival) -> None:
        self._rival, problem = rival, rival.problem
        self._data, blocks, fit = problem.data, problem.blocks, rival.fit
        arrivals = self._data.arrivals
        self._sigma = arrivals.error_s * problem.start.values["F0"]
        near = (np.abs(fit.offset) < _NEAR_TURNS) & (fit.offset_error < _NEAR_TURNS)
        noise = [problem.nights[night] for night in rival.case.aside if not near[night]]
        self._noise = np.isin(arrivals.night, noise)
        self._used: Flags = blocks.kept & ~self._noise
        self._pulse = blocks.whole + fit.count[blocks.of_toa]

    def fit(self) -> None:
        problem, data, used = self._rival.problem, self._data, self._used
        start = problem.start.values
        values = problem.values(self._rival.fit.unknowns.mean)
        extras = self._extras()
        # What is not freed keeps the value that it came with.
        values |= {name: start[name] for extra in extras for name in extra if name in start}
        offsets = {
            f"offset {number}": values["F0"] * (data.instruments.of_toa == number)
            for number in np.unique(data.instruments.of_toa[used])[1:]
        }
        required = ["F0", *(key for key in offsets if int(key.split()[1]) in self._rival.case.free)]
        usual = self._prior_errors({name for extra in extras for name in extra})
        names = {"F0", *usual, *(name for extra in extras for name in extra)}
        columns = {name: problem.slopes[name] for name in names} | offsets
        rows = {name: column[used] for name, column in columns.items()}
        errors = self._sigma[used], data.arrivals.night[used]
        # The fit is a plain one, as PINT's will be; but one bright night must not choose its terms.
        regression = Regression(rows, *errors)
        jittered = Regression(rows, *errors, JITTER[self._rival.case.jitter][0])
        residuals = self._centred(problem.model.turns(values))[used]
        extras += [[name] for name in (*offsets, *usual)]
        free = choose(jittered, residuals, required, usual, extras)
        linear = regression.fit(free, residuals)

        jumps = {key: f"JUMP{k}" for k, key in enumerate(sorted(offsets.keys() & set(free)), 1)}
        self._values, self._free = values, {name: jumps.get(name, name) for name in free}
        self._step(linear)
        dropped_s = values.get("A1", 0.0) * eccentricity(values) ** 2
        keplerian = problem.model.keplerian or (
            dropped_s > MAX_ELL1_ERROR_S and "FB2" not in values
        )
        instruments = tuple(data.instruments.names[int(key.split()[1])] for key in jumps)
        self._model = PhaseModel(data.toas, values, keplerian, instruments)
        self._converge(regression)

    def _converge(self, regression: Regression) -> None:
        for remaining in reversed(range(_MOST_STEPS)):
            self._residuals = self._centred(self._model.turns(self._values))
            self._linear = regression.fit(list(self._free), self._residuals[self._used])
            chi2 = np.sum((self._residuals / self._sigma)[self._used] ** 2)
            if chi2 - self._linear.chi2 < 0.01 * self._linear.variance_factor or not remaining:
                return
            self._step(self._linear)

    def _step(self, linear: LinearFit) -> None:
        for name, key in self._free.items():
            self._values[key] = self._values.get(key, 0.0) + linear.steps[name]

    def _centred(self, turns: Floats) -> Floats:
        residuals, used = np.asarray(turns - self._pulse, float), self._used
        return residuals - np.average(residuals[used], weights=self._sigma[used] ** -2.0)

    def _extras(self) -> list[list[str]]:
        problem = self._rival.problem
        extras = [["PMRA", "PMDEC"], ["DM1"]]
        # The search has weighed timing noise against jitter, which these fits cannot.
        if self._rival.case.hypothesis.red_noise or "F2" in problem.start.values:
            extras += _series("F", range(2, 10))
        if problem.start.is_binary:
            # tempo and tempo2 take FB2 and beyond only in a round orbit.
            wanders = problem.beliefs.may_wander and not problem.model.keplerian
            extras += _series("FB", range(1, 8 if wanders else 2))
            extras += [] if problem.model.keplerian else [["EPS1", "EPS2"]]
            extras += [["OMDOT", "GAMMA"]] if "GAMMA" in problem.slopes else []
        return extras

    def _prior_errors(self, extras: set[str]) -> dict[str, float]:
        beliefs = self._rival.problem.beliefs
        # A start that is already a timing solution must not freeze what these TOAs measure.
        doubting = self._rival.case.hypothesis._replace(widening=beliefs.broadest.widening)
        if beliefs.start.position_error_arcmin:
            doubting = doubting._replace(position=max(doubting.position, 1))
        errors = np.linalg.norm(beliefs.factor(doubting), axis=1)
        # Held at zero, a proper motion that the TOAs can see would bias the position and F1.
        unusual = (extras | {"F0"}) - {"OMDOT", "PMRA", "PMDEC"}
        known = zip(beliefs.names, errors, strict=False)
        return {name: error for name, error in known if name not in unusual}

    def readmit(self) -> bool:
        """Take back strays that the whole solution fits, on nights that mostly do."""
        arrivals = self._data.arrivals
        whole = np.where(self._used, 0, np.rint(self._residuals))
        self._pulse, self._residuals = self._pulse + whole, self._residuals - whole
        fits = arrivals.eligible & (self._used | (np.abs(self._residuals) < 3 * self._sigma))
        share = np.bincount(arrivals.night, 2.0 * fits - arrivals.eligible)
        back = fits & ~self._used & ~self._noise & (share[arrivals.night] >= 0)
        self._used = self._used | back
        return bool(back.any())

    def solution(self, heading: Heading, polish: bool) -> TimingSolution:
        data, used, values = self._data, self._used, self._values
        self._pulse = self._pulse + np.where(used, 0, np.rint(self._residuals))
        self._residuals = self._residuals - np.where(used, 0, np.rint(self._residuals))
        scale = math.sqrt(self._linear.variance_factor)
        errors = {key: self._linear.errors[name] for name, key in self._free.items()}
        model = self._model.pint(values)
        parameters = parameters_of(model, self._model.pint_errors(values, errors), scale)

        main = used & (data.instruments.of_toa == data.instruments.of_toa[used].min())
        zero = int(np.flatnonzero(main)[data.arrivals.mjd[main].argmin()])
        pulse = np.asarray(self._pulse - self._pulse[zero]).astype(np.int64)
        residual_s = self._residuals / values["F0"]
        barycentric = model.get_barycentric_toas(data.toas).value
        added_s = float(data.arrivals.flags[zero].get("padd", 0)) / values["F0"]
        zero_mjd = barycentric[zero] + (added_s - residual_s[zero]) / DAY_S

        def text(parameters: dict[str, Parameter]) -> str:
            mjd = data.arrivals.mjd[used]
            span, ephemeris = (mjd.min(), mjd.max()), data.toas.ephem
            return par_text(heading.name, heading.comment, parameters, zero_mjd, span, ephemeris)

        if polish and (polished := self._pint_fit(text(parameters), pulse, scale)):
            parameters, residual_s = polished
        weight = data.arrivals.error_s[used] ** -2.0
        return TimingSolution(
            probability=self._rival.probability,
            parameters=parameters,
            par=text(parameters),
            pulse_number=pulse,
            used=used,
            residual_us=1e6 * residual_s,
            orbital_phase=_orbital_phase(values, barycentric.astype(float)),
            rms_us=1e6 * math.sqrt(np.average(residual_s[used] ** 2, weights=weight)),
            chi2=float(residual_s[used] ** 2 @ weight),
            dof=int(used.sum()) - len(self._free) - 1,
            error_scale=scale,
        )

    def _pint_fit(
        self, par: str, pulse: np.ndarray, scale: float
    ) -> tuple[dict[str, Parameter], Floats] | None:
        """None if PINT's step leaves the allowed values or the minimum, as in a degenerate fit."""
        from pint.fitter import WLSFitter

        toas, used, error_s = self._data.toas, self._used, self._data.arrivals.error_s
        # Copying PINT's TOAs is slow, so those set aside stay, with no weight.
        toas.table["error"][:] = np.where(used, error_s * 1e6, _NO_WEIGHT_US)
        toas.table["pulse_number"] = pulse.astype(float)
        fitter = WLSFitter(toas, pint_model(par), track_mode="use_pulse_numbers")
        try:
            chi2 = fitter.fit_toas(maxiter=1)
        except (ValueError, np.linalg.LinAlgError):
            return None
        before = np.sum((self._residuals / self._sigma)[used] ** 2)
        if not chi2 < 1.01 * before + 1:
            return None
        model = fitter.model
        errors = {name: float(model[name].uncertainty_value) for name in model.free_params}
        residual_s = fitter.resids.time_resids.to_value("s").astype(float)
        return parameters_of(model, errors, scale), residual_s


def label_instruments(toas: Any, names: list[str]) -> None:
    """Flag each TOA with its instrument, by which a JUMP selects it."""
    for flags, name in zip(toas.table["flags"], names, strict=True):
        flags[INSTRUMENT_FLAG] = name


def _series(prefix: str, orders: range) -> list[list[str]]:
    """A term of a Taylor series is freed with all those below it."""
    return [[f"{prefix}{k}" for k in range(orders[0], top + 1)] for top in orders]


def _orbital_phase(values: dict[str, float], barycentric_mjd: Floats) -> Floats | None:
    if not set(ORBIT) <= set(values):
        return None
    return (barycentric_mjd - values["TASC"]) / values["PB"] % 1
