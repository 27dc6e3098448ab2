"""Templates as .bestprof files."""

import numpy as np

from orbsparse.folding.result import BandProfile, Folding
from orbsparse.storage.template import template_files


def test_each_band_has_a_file_of_numbered_bins_and_the_first_has_the_plain_name():
    pulse = np.array([1.0, 0.25, 0.0, 0.125])
    bands = (BandProfile(1400.0, 5, pulse, pulse), BandProfile(350.2, 2, pulse, pulse))
    files = template_files(Folding((), bands, phased=True))
    assert list(files) == ["template.bestprof", "template_350MHz.bestprof"]
    lines = files["template.bestprof"].splitlines()
    assert "# Profile Bins     =  4" in lines
    assert lines[-5] == "#" * 54  # as PRESTO ends its header
    assert np.loadtxt(lines).tolist() == [[0, 1], [1, 0.25], [2, 0], [3, 0.125]]
