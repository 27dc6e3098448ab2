"""Templates: a profile, or pygaussfit's list of Gaussians."""

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.readers.presto.template import read_template

GAUSSIANS = """\
Multi-Gaussian Fit by pygaussfit.py
const = 0.1 +/- 0.01
phas1 = 0.25 +/- 0.01
fwhm1 = 0.05+/-0.01
ampl1 = 2.0
PHAS2 = 0.75
FWHM2 = 1
AMPL2 = \N{MINUS SIGN}1.5
"""


@pytest.mark.parametrize(
    "text",
    [
        "3\n5 # the peak\n\n-3\n1\n",
        "# Profile Bins = 4\n# phas1 = 0.5\n0 3\n1 5\n2 -3\n3 1\n",
        "0.33 3\n0.67 5\n1.00 -3\n1.20 1\n",
    ],
)
def test_a_profile_is_scaled_from_zero_to_one(text_file, text):
    template = read_template(text_file(text))
    assert template.values.tolist() == [0.75, 1, 0, 0.5]
    assert not template.is_gaussians


def test_the_last_set_of_gaussians_counts_with_its_largest_area_as_one(text_file):
    template = read_template(text_file("phas1 = 0.9\nphas3 = 0.1\n" + GAUSSIANS))
    assert template.values == pytest.approx(np.array([[0.25, 0.05, 1], [0.75, 1, -0.75]]))
    assert template.is_gaussians


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3\nfive\n", "line 2: neither a bin of a profile"),
        ("3\n1.5e100\n", "line 2: .*not a usable number"),
        ("0 3 7\n", "line 1: each line needs a bin's value"),
        ("0 3\n5\n", "line 2: each line needs a bin's value"),
        ("0 3\n1 5\n3 2\n4 1\n", "line 3: a bin is missing"),
        ("0 3\n1 5\n2 2\n2.4 1\n", "line 4: a bin is missing"),
        ("3 3\n2 5\n1 2\n0 1\n", "line 3: a bin is missing"),
        ("3\n5\n2\n", "needs 4 bins at least, not 3"),
        ("3\n3\n3\n3\n", "flat"),
        ("# Profile Bins = 8\n3\n5\n2\n1\n", "holds 4 bins, but its header says 8"),
    ],
)
def test_a_faulty_profile_is_refused(text_file, text, message):
    with pytest.raises(InputError, match=message):
        read_template(text_file(text))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.05+", "1.1+", "line 4: a width must be in turns"),
        ("0.05+", "0+", "line 4: a width must be in turns"),
        ("PHAS2", "phas1", "line 6: phas1 is given twice"),
        ("FWHM2 = 1\n", "", "it has no fwhm2 line"),
        ("2.0", "1.5", "flat"),
        ("1.5\n", "1.5\nconst = 0\n", "flat"),
    ],
)
def test_faulty_gaussians_are_refused(text_file, old, new, message):
    with pytest.raises(InputError, match=message):
        read_template(text_file(GAUSSIANS.replace(old, new)))
