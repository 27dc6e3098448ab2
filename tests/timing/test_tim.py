"""Reading .tim files, and telling their instruments apart."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbsparse import InputError
from orbsparse.timing import tim
from orbsparse.timing.arrivals import barycentre, nights, read_arrivals
from orbsparse.timing.instruments import find_instruments
from orbsparse.timing.offline import find_solar_system, offline


def toa(day, freq=1400, error=2, site="gbt", name="a", flags=""):
    return f"{name} {freq} {60000 + day}.1234567890123 {error} {site} {flags}"


THREE = [toa(1), toa(2), toa(3)]


@pytest.fixture
def read(text_file):
    def read(*lines, keep=False, head="FORMAT 1\n"):
        with offline():
            return read_arrivals([text_file(head + "\n".join(lines) + "\n", "a.tim")], keep)

    return read


def test_the_three_layouts(read):
    princeton = "1               1400.500 60001.1234567890123     2.50"
    parkes = f" {'scan':24}{1400.5:9.3f}  60002.1234567890123{0.25:8.2f}{2.5:8.2f}{'':8}7"
    arrivals = read(princeton, parkes, "FORMAT 1", toa(3, 1400.5, 2.5, "mk"), head="")
    assert arrivals.sites == ["gbt", "parkes", "meerkat"]
    assert arrivals.freq_mhz.tolist() == [1400.5] * 3
    assert arrivals.error_s == pytest.approx([2.5e-6] * 3)
    assert arrivals.mjd == pytest.approx(60000.1234567890123 + np.arange(1, 4), abs=1e-10)
    assert [flags.get("padd") for flags in arrivals.flags] == [None, "0.25", None]


def test_commands_and_comments(read, text_file):
    text_file(f"FORMAT 1\n{toa(9)}\n", "more/b.tim")
    arrivals = read(
        *(toa(3), "C " + toa(4), "# note", "TIME 0.5", toa(1), "TIME -0.5", "EFAC 3", toa(2)),
        *("EFAC 1", "SKIP", toa(5), "NOSKIP", "EMAX 10", toa(6, error=11), toa(3)),
        *("INCLUDE more/b.tim", "END", toa(7)),
    )
    assert (arrivals.mjd // 1 - 60000).tolist() == [3, 1, 2, 6, 3, 9]
    assert arrivals.night.tolist() == [2, 0, 1, 3, 2, 4]
    assert arrivals.eligible.tolist() == [True, True, True, False, False, True]
    assert arrivals.error_s * 1e6 == pytest.approx([2, 2, 6, 11, 2, 2])
    assert [float(flags.get("to", 0)) for flags in arrivals.flags] == [0, 0.5, 0, 0, 0, 0]
    assert [line.number for line in arrivals.lines] == [2, 6, 9, 15, 16, 2]
    assert [warning[:11] for warning in arrivals.warnings] == [
        "2 TOAs unde",
        "1 TOAs are ",
        "1 TOAs repe",
    ]
    assert [path.name for path in tim.files_read([arrivals.lines[0].path])] == ["a.tim", "b.tim"]


def test_a_missing_error_becomes_the_median(read):
    assert read(*THREE, toa(4, error=0)).error_s[3] == pytest.approx(2e-6)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (toa(4, site="parks"), "unknown site 'parks'; did you mean parkes"),
        ("a 1400 60004.12", "cut"),
        ("a 14", "cut"),
        ("a 1400 60004.12 2 gbt", "too few digits"),
        (toa(20000), "not an MJD"),
        (toa(4, error=-1), "not negative"),
        (toa(4, freq="high"), "high"),
        ("INCLUDE a.tim", "loop"),
        ("INCLUDE gone.tim", "does not exist"),
        ("EFAC 0", "cannot be 0"),
        ("TIME", "needs a number"),
    ],
)
def test_a_bad_line_is_named(read, line, cause):
    with pytest.raises(InputError, match=f"a.tim, line 5.*{cause}"):
        read(*THREE, line)


def test_too_few_and_too_many(read, monkeypatch):
    with pytest.raises(InputError, match="too few TOAs: they come from 2 nights"):
        read(toa(1), toa(2), toa(2, freq=800))
    with pytest.raises(InputError, match="no TOAs"):
        read("C nothing")
    monkeypatch.setattr(tim, "MAX_TOAS", 3)
    assert len(read(*THREE)) == 3
    with pytest.raises(InputError, match="limit of 3 TOAs"):
        read(*THREE, toa(4))


@given(st.lists(st.floats(60000, 60005), min_size=1, max_size=30))
def test_nights_are_short_and_in_order(times):
    mjd = np.sort(times)
    labels = nights(mjd[::-1])[::-1]
    assert set(np.diff(labels)) <= {0, 1}
    assert np.diff(labels)[np.diff(mjd) > 0.25].all()
    assert all(np.ptp(mjd[labels == night]) <= 0.75 for night in labels)


def test_scaffolding_is_set_aside_unless_it_is_kept(read):
    lines = [*THREE, "JUMP", toa(4), "JUMP", "PHASE 1.25", "PHASEA", toa(5, flags="-pn 7")]
    arrivals = read(*lines)
    assert "1 PHASE lines, 1 labels, 1 pulse-number" in arrivals.warnings[0]
    assert arrivals.flags[4] == {}
    instruments = find_instruments(arrivals, [], keep=False)
    assert instruments.of_toa.tolist() == [0] * 5
    assert "1 JUMPs around single nights" in instruments.warnings[0]

    arrivals = read(*lines, keep=True)
    assert arrivals.flags[4] == {"padd": "0.25"}
    instruments = find_instruments(arrivals, [], keep=True)
    assert instruments.of_toa.tolist() == [0, 0, 0, 1, 0]
    assert instruments.free_probability.tolist() == [0, 1]


def test_instruments_differ_by_band_and_by_site(read):
    arrivals = read(
        toa(7, freq=350), *THREE, toa(3, freq=1500), toa(5, site="ao"), toa(6, site="ao")
    )
    instruments = find_instruments(arrivals, [], keep=False)
    assert instruments.names == ["gbt_1400", "arecibo_1400", "gbt_350"]
    assert instruments.of_toa.tolist() == [2, 0, 0, 0, 0, 1, 1]
    assert instruments.free_probability.tolist() == [0, 0.5, 0.1]


@pytest.mark.parametrize("jump", ["MJD 60004 60006", "FREQ 1450 1550", "-x Y", "NAME b", "TEL ao"])
def test_a_jump_in_the_par_file_selects_its_toas(read, jump):
    others = [toa(day, 1500, site="ao", name="b", flags="-x y") for day in (4, 5)]
    instruments = find_instruments(read(*THREE, *others), [jump.split()], keep=True)
    assert instruments.of_toa.tolist() == [0, 0, 0, 1, 1]
    assert instruments.free_probability.tolist() == [0, 1]


def test_clock_files_on_disk_and_time_lines_are_applied(read, text_file, monkeypatch):
    clock = text_file("# UTC(PKS) UTC(GPS)\n59000 0.001\n61000 0.001\n", "clock/pks2gps.clk")
    arrivals = read(toa(1, site="pks"), toa(2, site="coe"), "TIME 0.5", toa(3, site="pks"))
    system, times = find_solar_system("DE421"), []
    for folder in (clock.parent, clock.parent.parent):
        monkeypatch.setenv("TEMPO2", str(folder))
        with offline(system):
            toas, used = barycentre(arrivals, system)
        times.append(toas.table["tdbld"].data * 86400)
    assert used == {"parkes": [str(clock)], "geocenter": []}
    assert (times[1] - times[0]).astype(float) == pytest.approx([0.001, 0, 0.001], abs=1e-7)
    assert np.diff(times[0]).astype(float) == pytest.approx([86400, 86400.5], abs=1e-4)
