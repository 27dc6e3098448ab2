"""The first pass over the data: what it makes of the user's TOAs, template and folds."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbsparse.errors import InputError
from orbsparse.pipeline import measuring
from orbsparse.pipeline.measuring import measure, untimed_warnings
from orbsparse.pipeline.timing_inputs import no_progress
from orbsparse.storage.sources import as_source
from tests.folding.at_rest import gaussian, log_stages, night, pulsar
from tests.folding.truth import CAMPAIGN
from tests.pipeline.counts import own_toas

FOLD = CAMPAIGN / "folds/obs_60000_ACCEL_Cand_1.pfd"
GAUSSIAN = "phas1 = 0.3\nfwhm1 = 0.15\nampl1 = 1\n"


def measured(data, template=None, **values):
    return measure(as_source(pulsar(**values)), data, template, False, no_progress)


def fold_into(monkeypatch, *observations):
    """Whatever the files hold, these are their observations."""
    monkeypatch.setattr(measuring, "fold_data", lambda _, rivals, __: (observations, rivals))


def test_toas_alone_need_no_fits(caplog):
    log_stages(caplog)
    first_pass = measured(own_toas(7, 8))
    assert (first_pass.fits, len(first_pass.given), first_pass.warnings) == ([], 2, [])
    assert "Sort the files: 0 folds and 0 series; 2 TOAs" in caplog.text


def test_folds_are_fitted_once_each_with_their_caveats(monkeypatch, text_file):
    observation = replace(night(20.0).observation, caveats=("Gaps in",))
    fold_into(monkeypatch, observation, observation)
    first_pass = measured(FOLD, text_file(GAUSSIAN))
    assert [fit.best.snr for fit in first_pass.fits] == pytest.approx([20], rel=1e-3)
    assert first_pass.fits[0].template is first_pass.template
    repeats, gaps = first_pass.warnings
    assert repeats.startswith("Passed over 1 file that repeats")
    assert gaps == "Gaps in: night_0.dat."


def test_folds_of_other_signals_are_an_error_unless_there_are_toas(monkeypatch):
    fold_into(monkeypatch)
    assert measured([FOLD, own_toas(7, 8)]).fits == []
    with pytest.raises(InputError, match="no folds or time series of this pulsar"):
        measured(FOLD)


def test_a_template_is_read_from_gaussians_or_from_bins_and_is_named_if_it_goes_unused(text_file):
    bins = np.exp(-4 * np.log(2) * (np.fft.fftfreq(32) / 0.15) ** 2)
    for text in (GAUSSIAN, "".join(f"{value}\n" for value in bins)):
        first_pass = measured(own_toas(7, 8), str(text_file(text)))
        assert first_pass.template.first(8) == pytest.approx(gaussian(), abs=0.01)
        assert "The template was not used" in first_pass.warnings[0]


def test_a_template_must_be_a_file():
    with pytest.raises(InputError, match="must be a file, not list"):
        measured(own_toas(7, 8), [0, 1, 0, 0])


@pytest.mark.parametrize(("dm", "option"), [(24.1, "-dm 24.1 "), (0.0, "-dm DM ")])
def test_raw_data_are_refused_with_the_command_for_the_pulsar_s_dm(text_file, dm, option):
    with pytest.raises(InputError, match=option):
        measured(text_file("SIMPLE  = T", "raw.fits"), DM=dm)


def test_files_with_no_toa_are_named_by_why_they_have_none():
    assert untimed_warnings([], []) == []
    weak, doubtful = untimed_warnings([Path("in/a.dat"), Path("b.dat")], [Path("c.pfd")])
    assert weak.endswith("too weak for a TOA in 2 observations: a.dat, b.dat.")
    assert "could be the interpulse" in doubtful
    assert doubtful.endswith("c.pfd.")
