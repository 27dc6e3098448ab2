"""What the commands of a .tim file do to the TOAs below them."""

import pytest

from orbsparse import InputError
from orbsparse.readers.tim import read_tim
from tests.readers.tim.lines import toa


@pytest.mark.parametrize(
    ("commands", "error_us"),
    [
        ([], 0.3),
        (["EFAC 0.5"], 0.15),
        (["EFLOOR 0.2"], 0.3),
        (["SIGMA 0.7"], 0.7),
        (["ESET 0.7"], 0.7),
        (["t2efac -SYS X 0.5"], 0.15),
        (["T2EQUAD -sys X 0"], 0.3),
        (["T2EQUAD -sys X 0.4"], 0.5),
    ],
)
def test_errors_under_a_microsecond_obey_the_commands_too(read, commands, error_us):
    assert read(*commands, toa(1, error=0.3, flags="-sys X")).error_s == pytest.approx(
        [error_us / 1e6]
    )


@pytest.mark.parametrize(
    ("limit", "eligible"),
    [
        ("EMIN 0.5", [False, True]),
        ("EMAX 0.5", [True, False]),
        ("FMIN 1000", [False, True]),
        ("FMAX 1000", [True, False]),
    ],
)
def test_a_limit_cuts_the_toas_beyond_it(read, limit, eligible):
    toas = read(limit, toa(1, freq=820, error=0.3), toa(2, freq=1400, error=0.7))
    assert toas.eligible.tolist() == eligible
    assert toas.warnings[0].startswith("1 TOA is outside")
    assert ("tempo raises their errors" in toas.warnings[-1]) == limit.startswith("EMIN")


def test_time_lines_add_up_and_cancel_exactly(read):
    toas = read("TIME 0.1", "TIME + 0.2 for the maser", toa(1), "TIME -0.3", toa(2))
    assert toas.offset_s.tolist() == [0.3, 0]


def test_phase_lines_add_up_when_they_are_kept(read):
    toas = read(toa(1), "PHASE 1.125", "PHAS 0.25", toa(2), keep=True)
    assert toas.added_turns.tolist() == [0, 0.375]
    assert toas.warnings == []


def test_info_labels_the_toas_until_it_is_turned_off(read):
    toas = read("info Lband receiver", toa(1), toa(2, flags="-info own"), "INFO -1 off", toa(3))
    assert [flags.get("info") for flags in toas.flags] == ["Lband", "own", None]
    assert toas.warnings == []


def test_jump_pairs_are_numbered_on_through_all_the_files(text_file):
    first = text_file("\n".join(["JUMP", toa(1), "JUMP", toa(2), "JUMP new rx", toa(3)]), "a.tim")
    second = text_file("\n".join([toa(4), "JUMP -1", toa(5)]), "b.tim")
    (toas,) = read_tim([first, second])
    assert [line.jump for line in toas.lines] == [1, 0, 2, 0, 3]


@pytest.mark.parametrize("line", ["MODE 1", "TRACK 0", "NOSK", "CJUMP"])
def test_a_harmless_or_commented_command_gives_no_warning(read, line):
    assert read(line, toa(1)).warnings == []


@pytest.mark.parametrize("line", ["Skipp", "TIEM IS UP", "TIDY", "EF 1"])
def test_words_that_only_resemble_a_command_are_not_refused(read, line):
    assert len(read(line, toa(1)).warnings) == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Tiem 1.0", "did you mean TIME"),
        ("JMP", "did you mean JUMP"),
        ("TIME -", "must be a number, and not '-'"),
        ("TIME - 3 us", "write TIME -3e-06"),
        ("TIME 3 \N{MICRO SIGN}s", "write TIME 3e-06"),
        ("TIME 3 ns", "write TIME 3e-09"),
        ("GLOBAL_EFAC -1", "cannot be -1"),
        ("T2EFAC -sys X 0", "cannot be 0"),
        ("T2EFAC sys X 2", "needs a flag"),
        ("T2EQUAD -sys X", "needs a flag"),
        ("JUMP MJD 60000 60001", "belongs in the .par"),
        ("JUMP -fe L", "belongs in the .par"),
    ],
)
def test_a_faulty_command_is_refused(read, line, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read(line, toa(1))
