"""The Terms that `solve` fits, gathered from the components.

The fit, the JSON and the report read these tables. To have `solve` fit another parameter, give its
component a Term, enter that in OPTIONAL, and give Orbit a field of the same name.
"""

from orbsparse.model.components.kepler import A1, ECC, EPS1, EPS2, OM, PB, T0, TASC
from orbsparse.model.components.orbital_wander import WANDER
from orbsparse.model.components.periastron_advance import OMDOT
from orbsparse.model.components.spin import P0, PDDOT, PDOT

SPIN_TERMS = (P0, PDOT)
KEPLERIAN = (PB, A1, TASC, EPS1, EPS2)
PERIASTRON = (ECC, OM, T0)
OPTIONAL = (OMDOT, PDDOT)  # zero in an Orbit unless the data show them
TERMS = (*SPIN_TERMS, *OPTIONAL, WANDER)  # all that the forward model adds to the elements

# The leading rows of every covariance matrix. Those of OPTIONAL and WANDER follow when present.
PARAMETERS = tuple(term.name for term in SPIN_TERMS + KEPLERIAN)
