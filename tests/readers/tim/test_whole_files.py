"""Reading whole .tim files. The right values are those of tempo2's and tempo's own readers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbsparse
from orbsparse import InputError
from orbsparse.model.toas import nights
from orbsparse.readers.tim import files_read
from tests.readers.tim.lines import MJD, THREE, toa


def test_layouts_mix_in_one_file(read):
    princeton = "1               1400.500 60001.1234567890123     2.50"
    parkes = f" {'scan':24}{1400.5:9.3f}  60002.1234567890123{0.25:8.2f}{2.5:8.2f}{'':8}7"
    toas = read(princeton, parkes, "FORMAT 1", toa(3, 1400.5, 2.5, "mk"), head="")
    assert toas.sites == ["gbt", "parkes", "meerkat"]
    assert toas.freq_mhz.tolist() == [1400.5] * 3
    assert toas.error_s == pytest.approx([2.5e-6] * 3)
    assert toas.mjd == pytest.approx(60000.1234567890123 + np.arange(1, 4), abs=1e-10)
    assert [flags.get("padd") for flags in toas.flags] == [None, "0.25", None]


def test_commands_and_comments(read, text_file):
    text_file(f"FORMAT 1\n{toa(9)}\n", "more/b.tim")
    toas = read(
        *(toa(3), "C " + toa(4), "# note", "TIME 0.5", toa(1), "TIME -0.5", "EFAC 3", toa(2)),
        *("EFAC 1", "SKIP", toa(5), "NOSKIP", "EMAX 10", toa(6, error=11), toa(3)),
        *("INCLUDE more/b.tim", "END", toa(7)),
    )
    assert (toas.mjd // 1 - 60000).tolist() == [3, 1, 2, 6, 3, 9]
    assert toas.night.tolist() == [2, 0, 1, 3, 2, 4]
    assert toas.eligible.tolist() == [True, True, True, False, False, True]
    assert toas.error_s * 1e6 == pytest.approx([2, 2, 6, 11, 2, 2])
    assert [float(flags.get("to", 0)) for flags in toas.flags] == [0, 0.5, 0, 0, 0, 0]
    assert [line.number for line in toas.lines] == [2, 6, 9, 15, 16, 2]
    assert [warning[:11] for warning in toas.warnings] == [
        "2 TOAs unde",
        "EFAC, EQUAD",
        "1 TOA is ou",
        "1 TOA repea",
    ]
    assert [path.name for path in files_read([toas.lines[0].path])] == ["a.tim", "b.tim"]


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
        ("TIME soon", "must be a number"),
        ("TIME 3 ms", "write TIME 0.003"),
        ("TIEM 1.0", "did you mean TIME"),
        ("SKIPP", "did you mean SKIP"),
        ("JUMP -fe L 0.1", "belongs in the .par"),
        ("T2EFAC 1.2", "needs a flag"),
        (toa(4, flags="-to soon"), "-to must be a number"),
        (toa(2400000), "Julian date"),
        (toa(4, site=""), "lacks its site"),
        (toa(4, site="g"), "start of 'gbt'.*cut"),
        (toa(4, site="stl_geo"), "spacecraft"),
        ("a 60004.1234567890123 1400 2 gbt", "wrong column"),
        ("a 1400 60004.12345678O0123 2 gbt", "not an MJD"),
        (toa(4, flags="-fe L") + toa(5), "two TOAs.*no newline"),
        (toa(4, flags="-fe LTIME 1"), "stuck.*no newline"),
    ],
)
def test_a_bad_line_is_named(read, line, cause):
    with pytest.raises(InputError, match=f"a.tim, line 5.*{cause}"):
        read(*THREE, line)


def test_none_and_too_many(read, monkeypatch):
    with pytest.raises(InputError, match="no TOAs"):
        read("C nothing")
    monkeypatch.setattr("orbsparse.model.toas.MAX_TOAS", 3)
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


@pytest.mark.parametrize(
    ("line", "dm_offset"),
    [
        (f"3               1400.500 {MJD}     2.50{'':15}  -0.40000", -0.4),
        (f"3 B1937         1400.500 {MJD}     2.50", 0),
        (f"31234           1400.500 {MJD}     2.50", 0),
        ("3               1400.500 20875.1234567890123     2.50", 0),
        (f"3\t1400.5\t{MJD}\t2.5\t-0.4", -0.4),
        (f"1930+1500{MJD}  2.50  1400.5000 -0.400000  AO", -0.4),
        (f"1930+1500{MJD} 2.50 1400.5 0.0 AO", 0),
        (f" {'scan':24} 1400.500  {MJD}    0.00    2.50{'':8}3", 0),
        (f"scan 1400.5 {MJD} 0.00 2.5 3", 0),
        (f" a 1400.5 {MJD} 2.5 3 -dmo -0.4 # note", -0.4),
        (f"a 1400.5 {MJD} 2.5D0 Arecibo -dmo \u22120.4", -0.4),
        (f"my file.ar 1400.5 {MJD} 2.5 ao", 0),
        (f"1400.5 {MJD} 2.5 ao", 0),
        (f"a,1400.5,{MJD},2.5,ao", 0),
        (f"a;1400.5;{MJD};2.5;ao".replace(".", ","), 0),
        (f"a 1.4005 {MJD} 2.5 ao", 0),
        (f"a 1400500000 {MJD} 2.5 ao", 0),
        (f"TIME.ar 1400.5 {MJD} 2.5 ao", 0),
    ],
)
@pytest.mark.parametrize("head", ["", "FORMAT 1\n"])
def test_one_toa_in_every_layout(read, head, line, dm_offset):
    toas = read(line, head=head)
    assert (toas.mjd_text, toas.sites) == ([MJD], ["arecibo"])
    assert (toas.freq_mhz[0], toas.dm_offset[0]) == (1400.5, dm_offset)
    assert toas.error_s[0] == pytest.approx(2.5e-6)


@pytest.mark.parametrize(
    ("commands", "error_us"),
    [
        (["EFAC 3", "EQUAD 10"], 30.5941),
        (["efac=3", "EQUA 10 as last year"], 30.5941),
        (["EFLOOR 5"], 5),
        (["SIGMA 7", "EFAC 2"], 14),
        (["ESET 7", "EFAC 2"], 7),
        (["T2EFAC -sys X 2", "T2EQUAD -sys X 1.5", "T2EFAC -sys Y 9"], 5),
        (["GLOBAL_EFAC 1.5", "EFAC 2"], 6),
    ],
)
def test_commands_on_errors(read, commands, error_us):
    toas = read(*commands, toa(1, flags="-sys X"))
    assert toas.error_s[0] * 1e6 == pytest.approx(error_us, abs=1e-4)
    assert toas.warnings == []


def test_every_offset_in_time_adds_up(read):
    flags = "-to 0.25 -addsat -1 -radd 0.001 -padd 1.25"
    toas = read("TIME 2 backend clock slip", toa(1, flags=flags), "TIME - 2", toa(2))
    assert toas.offset_s == pytest.approx([1.251, 0])
    assert toas.added_turns.tolist() == [0.25, 0]


def test_scaffolding_is_set_aside_unless_it_is_kept(read):
    lines = [*THREE, "JUMP", toa(4), "JUMP", "PHASE 1.25", "PHASEA", toa(5, flags="-pn 7")]
    toas = read(*lines)
    assert "1 PHASE line, 1 label, 1 pulse-number" in toas.warnings[0]
    assert [line.jump for line in toas.lines] == [0, 0, 0, 1, 0]
    assert toas.flags[4] == {}
    assert read(*lines, keep=True).added_turns.tolist() == [0, 0, 0, 0, 0.25]


@pytest.mark.parametrize(
    ("lines", "used", "said"),
    [
        (["TOAs of 47 Tuc from Parkes"], 3, "line 5: 'TOAs of 47 Tuc"),
        (["Time of the new backend"], 3, "neither a TOA nor a command"),
        (["Phase connected", "Times"], 3, "2 lines are neither"),
        (["End of the first year", toa(4)], 4, "neither a TOA nor a command"),
        (["Calibration changed here", "c " + toa(4), "CC " + toa(5)], 3, None),
        (["I " + toa(4)], 3, "marked I"),
        (["C" + toa(4), "I" + toa(5)], 3, "2 TOAs count as comments"),
        ([toa(4, name="C12_beam.ar"), toa(5, name="IC10.ar")], 5, "2 TOAs whose names start"),
        ([toa(4, error="nan")], 3, "not a number, such as nan"),
        ([toa(4, freq=1.4)], 4, "read as GHz"),
        ([toa(4) + "FORMAT 1", toa(5)], 5, "joined with no newline"),
        ([toa(4, flags="-dm 30 -c x")], 4, "no effect here: -dm, -c"),
        ([toa(4, flags="bad night")], 4, "'bad night'"),
        ([toa(4, flags="-j a -j b")], 4, "stands twice"),
        (["PHA1 0.2", "DITHER 3", "MODE 0", "TRACK -2"], 3, "here: PHA1, DITHER, MODE 0."),
        (["HEAD", "F0 1.2345678 1", "TOAS", toa(4)], 4, "HEAD"),
    ],
)
def test_what_is_passed_over_or_assumed_is_said(read, lines, used, said):
    toas = read(*THREE, *lines)
    assert toas.eligible.sum() == used
    assert [said in warning for warning in toas.warnings] == ([True] if said else [])


@pytest.mark.parametrize(
    ("names", "kept"),
    [
        (["obs01.ar", "Cobs09.ar"], 1),
        (["60001.ar", "C60002.ar"], 1),
        (["Crab_1.ar", "Crab_2.ar"], 2),
        (["Crab_1.ar", "CCrab_2.ar"], 1),
        (["C1.ar", "C2.ar", "obs1.ar"], 3),
    ],
)
def test_a_glued_c_is_decided_by_the_other_names(read, names, kept):
    assert len(read(*(toa(day, name=name) for day, name in enumerate(names)))) == kept


def test_c_is_the_vla_only_in_the_princeton_layout(read):
    rest = f"               1400.500 {MJD}     2.50"
    toas = read("c" + rest, "c 1" + rest, "C" + rest, "C1" + rest, "c remark", head="")
    assert toas.sites == ["vla"]


def test_a_last_line_with_no_newline_is_suspect_only_if_short(read):
    whole = toa(1, flags="-to 0.25")
    assert read(whole, toa(2, flags="-to 0.25"), end="").warnings == []
    assert "may be cut" in read(whole, toa(2, flags="-to 0."), end="").warnings[0]


def test_time_across_include_has_both_readings(readings, text_file):
    text_file(f"FORMAT 1\n{toa(1)}\nTIME -1\n{toa(2)}\n", "b.tim")
    tempo2, tempo = readings("INCLUDE b.tim", toa(3))
    assert (tempo2.offset_s.tolist(), tempo.offset_s.tolist()) == ([0, -1, 0], [0, -1, -1])
    assert "only in its own file" in tempo2.warnings[0] and "carry across" in tempo.warnings[0]
    tempo, tempo2 = readings("TIME 5", "INCLUDE b.tim")
    assert (tempo2.offset_s.tolist(), tempo.offset_s.tolist()) == ([0, -1], [5, 4])
    assert "carry across INCLUDE" in readings("EFAC 2", "INCLUDE b.tim")[0].warnings[0]


@pytest.mark.parametrize(
    ("code", "sites"),
    [
        ("y", ["chime", "jodrell"]),
        ("6", ["vla", "dss_43"]),
        ("K", ["fast", "tabley"]),
        ("q", ["jbdfb"]),
        ("a", ["gb140"]),
        ("IE613", ["ie613"]),
        ("BOlfrhba", ["pl610hba"]),
        ("coe_gps", ["geocenter"]),
        ("0", ["geocenter"]),
        ("bat", ["barycenter"]),
    ],
)
def test_site_codes(readings, code, sites):
    assert [toas.sites[0] for toas in readings(toa(1, site=code))] == sites


def test_itoa_times_are_in_utc_already(readings, text_file, monkeypatch):
    clock = text_file("# UTC(PKS) UTC(GPS)\n59000 0.001\n61000 0.001\n", "clock/pks2gps.clk")
    monkeypatch.setenv("PINT_CLOCK_OVERRIDE", str(clock.parent))
    tempo, tempo2 = readings(f"1930+1500{MJD}  2.50  1400.5000  0.000000  PK", head="")
    assert (tempo.offset_s[0], tempo2.offset_s[0]) == (-0.001, 0)


def test_the_limit_stops_the_reading_at_once(text_file, monkeypatch):
    monkeypatch.setattr("orbsparse.model.toas.MAX_TOAS", 7)
    text_file("\n".join(THREE) + "\n", "b.tim")
    with pytest.raises(InputError, match=r"b\.tim, line 2: more than the limit of 7"):
        orbsparse.read_toas(text_file("INCLUDE b.tim\n" * 3 + "INCLUDE gone.tim\n", "a.tim"))


@given(st.integers(0, 70), st.sampled_from(["", " ", ".", "-", ",", "C", "9", "\t", "nan", "\n"]))
def test_a_damaged_line_is_read_or_refused_with_its_place(tmp_path_factory, at, damage):
    line = toa(4, name="obs4.ar", flags="-to 0.5 -fe L")
    path = tmp_path_factory.mktemp("tim") / "a.tim"
    path.write_text("\n".join([*THREE, line[:at] + damage + line[at + 1 :]]) + "\n")
    try:
        toas = orbsparse.read_toas(path)
    except InputError as error:
        assert "a.tim, line 4" in str(error) or "a.tim, line 5" in str(error)
    else:
        assert len(toas) == 4 or toas.warnings or damage == "C"


def test_a_toa_may_have_a_hundred_flags_and_no_more(read):
    flags = [f"-k{number} v" for number in range(101)]
    assert len(read(" ".join([toa(3, 1400.5, 2.5, "mk"), *flags[:100]])).flags[0]) == 100
    with pytest.raises(InputError, match="limit of 100 flags"):
        read(" ".join([toa(3, 1400.5, 2.5, "mk"), *flags]))
