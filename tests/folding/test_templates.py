import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbsparse.errors import InputError
from orbsparse.folding.profiles import Profile, fit_template
from orbsparse.folding.templates import build_template, template_from_bins, template_from_gaussians
from orbsparse.readers.presto.template import read_template

PHASE = np.arange(64) / 64
GAUSSIANS = " const = 0.1 +/- 0.1\n phas1 = 0.30000 +/- 0.1\n fwhm1 = 0.1 +/- 0.1\n ampl1 = 2e+00\n"


def pulse(centre, width=0.1):
    return np.exp(-4 * np.log(2) * (((PHASE - centre + 0.5) % 1 - 0.5) / width) ** 2)


def as_profile(values):
    """For bins with noise of unit variance."""
    return Profile(np.fft.rfft(values)[1:32] / 64, np.full(31, 1 / 64))


@given(st.floats(-0.49, 0.49), st.floats(0.05, 0.3))
def test_a_pulse_that_comes_early_has_that_lead(lead, width):
    template = template_from_gaussians(np.array([[0.7, width, 1.0]]))
    values = 50 * pulse(-lead, width)
    fit = fit_template(as_profile(values), template)
    assert fit.lead_turns == pytest.approx(lead, abs=1e-4)
    assert fit.snr == pytest.approx(np.linalg.norm(values - values.mean()), rel=0.01)


@pytest.mark.parametrize("width", [0.05, 0.1, 0.2])
def test_errors_are_honest_even_with_a_template_of_the_wrong_width(width):
    rng = np.random.default_rng(0)
    template = template_from_gaussians(np.array([[0.0, width, 1.0]]))
    fits = [
        fit_template(as_profile(40 * pulse(0) + rng.normal(size=64)), template) for _ in range(200)
    ]
    assert 0.8 < np.std([fit.lead_turns / fit.error_turns for fit in fits]) < 1.2


def test_a_template_does_not_match_the_noise_that_made_it():
    rng = np.random.default_rng(0)
    noises = rng.normal(size=(6, 64))
    centres = rng.random(6)
    template = build_template(
        [as_profile(5 * pulse(c) + n) for c, n in zip(centres, noises, strict=True)]
    )
    true = template_from_gaussians(np.array([[0.0, 0.1, 1.0]]))
    assert len(template.harmonics) < 10
    # At a summed S/N of 26, the noise in 8 harmonics alone costs 1.2%.
    assert abs(np.vdot(true.first(10), template.aligned_with(true).first(10))) > 0.98


def test_both_kinds_of_template_file_give_the_same_shape(text_file):
    bins = "".join(f"{k} {1e7 + 9 * value}\r\n" for k, value in enumerate(pulse(0.3)))
    profile = read_template(text_file("# Profile Bins = 64\r\n" + bins, "a.bestprof"))
    gaussians = read_template(text_file(GAUSSIANS.replace("0.1 ", "0.4 ") + GAUSSIANS, "a.txt"))
    assert template_from_bins(profile.values).first(8) == pytest.approx(
        template_from_gaussians(gaussians.values).first(8), abs=0.01
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "4 bins at least"),
        ("1\n1\n1\n1\n", "flat"),
        ("0 1\n1 nan\n2 3\n3 1\n", "line 2: .*nan is not a usable"),
        ("0 1\n1 2\n3 3\n4 1\n5 1\n", "line 3: a bin is missing"),
        ("# Profile Bins = 8\n1\n2\n3\n1\n", "holds 4 bins, but its header says 8"),
        ("phas1 = 0.1\nampl1 = 1\n", "no fwhm1 line"),
        ("phas1 = 0.1\nfwhm1 = 12\nampl1 = 1\n", "line 2: a width must be in turns"),
    ],
)
def test_a_bad_template_is_refused_with_its_cause(text_file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_template(text_file(text, "template.txt"))
