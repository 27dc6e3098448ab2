import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from orbsparse.text.psr_name import psr_name


def as_presto_reads(name):
    kept = name[:12]
    return (kept[1:] if kept[0] in "JB" else kept).split("_")[0]


def as_tempo2_writes(name):
    return name.removeprefix("J")[:10]


@given(st.text("JBPSR019_.ms+- é", max_size=30))
@example("J")
@example("BB1957")
@example("47Tuc_6.266ms")
def test_presto_finds_the_name_that_tempo2_writes(name):
    written = psr_name(name)
    assert as_presto_reads(written) == as_tempo2_writes(written) != ""
    assert psr_name(written) == written


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("47Tuc", "47Tuc"),
        ("J0024-7204S", "J0024-7204S"),
        ("PSR J0024-7204S", "J0024-7204S"),
        ("B1957+20", "1957+20"),
        ("Beam 3", "beam-3"),
        ("J1748-2446ad", "J1748-24ad"),
        ("M5_5.553ms", "M5-5.553ms"),
        ("47Tuc_6.266ms", "47Tu-6.266"),
        ("47Tuc_6.266ms_2", "47-6.266-2"),
        ("NGC6397_1234.567ms", "NG1234.567"),
        ("OmegaCentauriK", "OmegaauriK"),
    ],
)
def test_names_keep_what_tells_them_apart(name, written):
    assert psr_name(name) == written
