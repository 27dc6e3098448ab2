"""The orbit in anyone's .par file."""

import math
from dataclasses import replace

import numpy as np

from orbsparse.constants import DAY_S, YEAR_D
from orbsparse.followup.drifts import Drifts
from orbsparse.model.orbit import Orbit
from orbsparse.model.parameters import A1, ECC, EPS1, EPS2, OM, OMDOT, P0, PB, PDOT, T0, TASC
from orbsparse.readers.parfile import ParFile

Errors = dict[str, float]  # by the names of PARAMETERS; NaN where the file gives none

_KEPLERIAN_MODELS = ("ELL1", "ELL1H", "BT", "BTX", "DD", "DDH", "DDS", "DDK", "T2")
_MOST_FB_TERMS = 20


def orbit_in(par: ParFile) -> tuple[Orbit, Errors, Drifts]:
    """ValueError for what cannot be used."""
    (spin, spin_err), pepoch = par.spin(), par.epoch("PEPOCH")
    f1, f2 = np.nan_to_num(spin[1:]).tolist()
    if math.isnan(pepoch) and (f1 or f2):
        raise ValueError("it has F1 but no PEPOCH")
    orbit = Orbit(1e3 / spin.f0, pdot=-f1 / spin.f0**2, pepoch_mjd=np.nan_to_num(pepoch))
    errors = {P0.name: 1e3 * spin_err.f0 / spin.f0**2, PDOT.name: spin_err.f1 / spin.f0**2}
    if not par.text("BINARY", A1.par):
        return orbit, errors, Drifts(orbit.pepoch_mjd, f2)

    _check_binary_model(par)
    pb_d, errors[PB.name] = par.measurement(PB.par, time_power=1)
    if par.text("FB0"):
        fb0, fb0_err = par.measurement("FB0", time_power=-1)
        pb_d, errors[PB.name] = 1 / (fb0 * DAY_S), fb0_err / (fb0**2 * DAY_S)
    a1_lts, errors[A1.name] = par.measurement(A1.par, time_power=1)
    orbit = replace(orbit, pb_d=pb_d, a1_lts=a1_lts)
    is_ell1 = par.text("BINARY").upper().startswith("ELL1") or not par.text(T0.par)
    epoch, shape = (TASC, _from_node) if par.text(TASC.par) and is_ell1 else (T0, _from_periastron)
    orbit, shape_errors = shape(par, orbit)
    return orbit, errors | shape_errors, _drifts(par, par.epoch(epoch.par), pb_d, f2)


def _check_binary_model(par: ParFile) -> None:
    model = par.text("BINARY").upper()
    if model not in (*_KEPLERIAN_MODELS, "") or par.text("PB_2", "A1_2", "ORBWAVE_OM"):
        supported = ", ".join(_KEPLERIAN_MODELS)
        raise ValueError(f"this binary model is not supported; one orbit in {supported} is")
    for names in ((A1.par,), (PB.par, "FB0"), (T0.par, TASC.par)):
        if not par.text(*names):
            raise ValueError(f"its binary model has no {' or '.join(names)}")


def _from_node(par: ParFile, orbit: Orbit) -> tuple[Orbit, Errors]:
    eps1, eps2 = par.value(EPS1.par, default=0.0), par.value(EPS2.par, default=0.0)
    ecc, om_deg = math.hypot(eps1, eps2), math.degrees(math.atan2(eps1, eps2))
    errors = {term.name: par.measurement(term.par)[1] for term in (TASC, EPS1, EPS2)}
    return replace(orbit, tasc_mjd=par.epoch(TASC.par), ecc=ecc, om_deg=om_deg), errors


def _from_periastron(par: ParFile, orbit: Orbit) -> tuple[Orbit, Errors]:
    ecc, om_deg = par.value(ECC.par, "E", default=0.0), par.value(OM.par, default=0.0)
    names = ((T0.par,), (ECC.par, "E"), (OM.par,))
    t0_err, ecc_err, om_err = np.nan_to_num([par.measurement(*each)[1] for each in names])
    # T0 and omega err together, and the node's time is what is left.
    tasc_err = max(math.sqrt(abs(t0_err**2 - (orbit.pb_d * om_err / 360) ** 2)), ecc * t0_err)
    eps_err = math.hypot(ecc_err, ecc * math.radians(om_err)) / math.sqrt(2)
    tasc_mjd = par.epoch(T0.par) - orbit.pb_d * om_deg / 360
    errors = {TASC.name: tasc_err, EPS1.name: eps_err, EPS2.name: eps_err}
    return replace(orbit, tasc_mjd=tasc_mjd, ecc=ecc, om_deg=om_deg), errors


def _drifts(par: ParFile, epoch_mjd: float, pb_d: float, f2: float) -> Drifts:
    def rate(*names: str) -> float:
        value = par.value(*names, default=0.0)
        return value * 1e-12 if abs(value) > 1e-7 else value  # tempo counts these in 1e-12

    orders = range(1, _MOST_FB_TERMS + 1)
    terms = [par.value(f"FB{order}", time_power=-1 - order, default=0.0) for order in orders]
    terms[0] -= rate("PBDOT") / (pb_d * DAY_S) ** 2
    return Drifts(
        epoch_mjd,
        f2,
        orbital_frequency_terms=tuple(np.trim_zeros(terms, "b")),
        om_deg_per_d=par.value(OMDOT.par, default=0.0) / YEAR_D,
        a1_dot=rate("A1DOT", "XDOT"),
        gamma=par.value("GAMMA", default=0.0),
        fitted_mjd=(par.value("START", default=-math.inf), par.value("FINISH", default=math.inf)),
    )
