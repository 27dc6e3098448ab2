"""The simulated pulsar of fixtures/campaign, with PINT as the judge of its arrival times."""

from functools import cache
from unittest.mock import patch

import numpy as np

from orbsparse.astro.solar_system import find_solar_system
from orbsparse.model.pint_bridge import offline, pint_model
from tests.samples import FIXTURES

CAMPAIGN = FIXTURES / "campaign"
TRUTH = CAMPAIGN / "truth.par"


def pint_turns(toas):
    """The true pulse phase of each TOA, from the main peak at TZRMJD."""
    with offline(find_solar_system("DE421")), _no_clock_files():
        import astropy.units as u
        from pint.toa import get_TOAs_array

        pint_toas = get_TOAs_array(
            (np.append(toas.day, 60180), np.append(toas.fraction, 0.3)),
            "parkes",
            freqs=np.append(toas.freq_mhz, 1400) * u.MHz,
            ephem="DE421",
            include_bipm=False,
        )
        phase = _model().phase(pint_toas, abs_phase=False)
    turns = phase.int.value.astype(np.longdouble) + phase.frac.value
    return turns[:-1] - turns[-1]


def residuals_us(toas):
    turns = pint_turns(toas)
    return (turns - np.round(turns)).astype(float) * 1e6 / float(_model().F0.value)


def _no_clock_files():
    """The simulation had none."""
    import astropy.units as u
    from pint.observatory.topo_obs import TopoObs

    return patch.object(
        TopoObs, "clock_corrections", lambda _, times, **__: np.zeros(len(times)) * u.s
    )


@cache
def _model():
    lines = [line for line in TRUTH.read_text().splitlines() if not line.startswith("TZR")]
    return pint_model("\n".join(lines))
