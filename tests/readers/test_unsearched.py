"""Values that a program was given and did not search, in the formats other than PRESTO's."""

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.model.candidate_list import Row
from orbsparse.readers.files import read_files
from tests.samples import FIXTURES


@pytest.fixture
def edited(text_file):
    def read(sample, *changes):
        text = (FIXTURES / sample).read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        inventory = read_files(text_file(text, sample.rpartition("/")[2]))
        return [Row(*row) for row in inventory.lists[0].rows], " ".join(inventory.warnings())

    return read


def test_a_weak_pulsarx_fold_is_no_detection(edited):
    rows, said = edited("formats/folded.cands")
    assert [row.number for row in rows] == [1] and "no significant signal" in said


def test_pulsarx_with_f1_as_it_was_given(edited):
    (row,), said = edited("formats/folded.cands", ("-1.0e-6", "0.0"), ("200.0\t\t2", "200.1\t\t2"))
    assert row.period_ms == 5 and np.isnan(row.accel_ms2) and "f1 shows no sign" in said


def test_pulsarx_with_nothing_moved_has_the_errors_of_the_pulses_width(edited):
    (moved,), _ = edited("formats/folded.cands")
    (row,), said = edited("formats/folded.cands", ("0.0\t\t-1.0e-6", "-1.0e-6\t\t-1.0e-6"))
    width_turns = 0.00004 * 1728 / 12**0.5 * np.pi**0.25 * 19.5
    assert row.period_err_ms == pytest.approx(2 * width_turns / 12**0.5 / 1728 / 40, rel=0.01)
    assert row.accel_err_ms2 > 4 * moved.accel_err_ms2 and "pulse's width" in said


def test_pulsarx_folded_with_an_ephemeris_is_refused(edited):
    with pytest.raises(InputError, match=r"line 10: .*ephemeris"):
        edited("formats/folded.cands", ("200.0\t\t2", "0\t\t2"))


def test_peasoup_at_the_edge_of_its_range_or_with_none(edited):
    (edge, inside), said = edited("formats/overview.xml")
    assert np.isnan(edge.accel_ms2) and inside.accel_ms2 == 0 and not said
    rows, said = edited("formats/overview.xml", ("_start>-4<", "_start>0<"), ("_end>4<", "_end>0<"))
    assert np.isnan([row.accel_ms2 for row in rows]).all() and "No acceleration was" in said


@pytest.mark.parametrize(
    ("old", "new"),
    [("<ibeam>", "<pulsarcentric>1</pulsarcentric><ibeam>"), ("<nh>2", "<a1>0.5</a1><nh>2")],
)
def test_peasoup_with_an_orbit_removed_is_refused(old, new, edited):
    with pytest.raises(InputError, match=r"not (an )?observed one"):
        edited("formats/overview.xml", (old, new))


@pytest.mark.parametrize(("old", "new"), [("14.20", "4.90"), ("0.0000004000", "0.0000000000")])
def test_pdmp_with_no_signal_or_no_search(old, new, edited):
    rows, said = edited("formats/pdmp.per", (old, new))
    assert [row.number for row in rows] == [2] and "from line 1." in said


@pytest.mark.parametrize("f0", ["200.0 0 1.3D-06", "200.0\nNTOA 12"])
def test_a_par_whose_period_was_not_fitted(f0, edited):
    rows, said = edited("formats/observation.par", ("200.00000000000  1  1.3D-06", f0))
    assert not rows and "held fixed" in said
