"""What all components share: keys, series, mixtures, and the conversion from TCB."""

from pathlib import Path

import numpy as np
import pytest

from orbsparse.model.components.component import (
    Component,
    Mixture,
    nested_groups,
    series_of,
    without_gaps,
)
from orbsparse.model.ephemeris import component_of, par_key
from orbsparse.readers.ephemeris import read_ephemeris
from orbsparse.readers.parfile import ParFile
from tests.model.builders import near

TCB_RATE = 1.550519768e-8  # by which TCB runs ahead of TDB (IAU 2006, resolution B3)


def test_a_series_holds_only_the_numbered_names():
    values = {"F0": 1.0, "F12": 2.0, "FB1": 3.0, "FINISH": 4.0, "A1": 5.0}
    assert series_of(values, "F") == {0: 1, 12: 2}


def test_missing_orders_are_filled_with_zeros():
    assert without_gaps({"F2": 2.0, "F4": 4.0}, "F") == {"F1": 0, "F2": 2, "F3": 0, "F4": 4}
    assert without_gaps({"DM": 30.0}, "DM") == {"DM": 30}


def test_a_term_is_freed_with_those_below_it():
    assert nested_groups("F", range(2, 4)) == [["F2"], ["F2", "F3"]]


def test_a_mixture_gives_each_name_the_same_widths_and_normalises_the_odds():
    mixture = Mixture.of("motion", ["PMRA", "PMDEC"], [(20.0, 3.0), (150.0, 1.0)])
    assert mixture.widths.tolist() == [[20, 20], [150, 150]]
    assert mixture.probabilities == near(np.array([0.75, 0.25]))


def test_a_key_is_found_by_its_whole_name_or_by_an_alias():
    assert par_key("A1DOT").matches("XDOT")
    assert par_key("A1DOT") is par_key("XDOT")
    assert par_key("F11").matches("F11")
    assert par_key("F11").unit == par_key("F0").unit == "Hz"  # one key serves the whole series
    assert par_key("F1X") is None
    assert component_of("WANDER_3") is component_of("FB2")


def test_a_component_without_slopes_says_so():
    with pytest.raises(KeyError, match="PX cannot be fitted"):
        Component().slope("PX", {}, None)


@pytest.mark.parametrize(
    ("orbit", "powers"),
    [
        ("PB 2\nGAMMA 0.004\nOMDOT 4", {"PB": 1, "A1": 1, "GAMMA": 1, "OMDOT": -1}),
        ("FB0 1e-5\nFB2 1e-38", {"PB": 1, "FB2": -3}),
        ("PB 2", {"F0": -1, "GLF0_1": -1, "GLF1_1": -2, "GLF2_1": -3, "GLF0D_1": -1, "GLTD_1": 1}),
    ],
)
def test_a_value_in_tcb_is_scaled_by_the_power_of_time_in_its_unit(orbit, powers):
    text = (
        f"F0 250\nPEPOCH 60000\nBINARY DD\nA1 3\nT0 60000\nECC 0.3\n{orbit}\nGLEP_1 60100\n"
        "GLF0_1 1e-6\nGLF1_1 -1e-14\nGLF2_1 1e-23\nGLF0D_1 1e-7\nGLTD_1 40\n"
    )
    in_tdb = read_ephemeris(ParFile(Path("a.par"), text + "UNITS TDB\n"))
    from_tcb = read_ephemeris(ParFile(Path("a.par"), text + "UNITS TCB\n"))
    found = {name: (1 - from_tcb[name] / in_tdb[name]) / TCB_RATE for name in powers}
    assert found == near(powers, 1e-4)
    assert from_tcb["EPS2"] == near(0.3, 1e-12)
