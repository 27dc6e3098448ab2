import pytest

from orbsparse.errors import InputError, TooLittleData, count_of, listing


@pytest.mark.parametrize(
    ("place", "text"),
    [
        ((), "no period"),
        (("a.csv",), "a.csv: no period"),
        (("a.csv", 7), "a.csv, line 7: no period"),
    ],
)
def test_an_error_names_as_much_of_its_place_as_is_known(place, text):
    assert str(InputError("no period", *place)) == text


def test_line_breaks_and_terminal_codes_become_spaces():
    assert str(InputError("one\ntwo\x1b[0m", "a\tb")) == "a b: one two [0m"


def test_too_little_data_has_its_own_exit_status():
    assert InputError("bad").exit_status == 2
    assert TooLittleData("few").exit_status == 3


@pytest.mark.parametrize(
    ("names", "text"), [("abcde", "a, b, c, d, e"), ("abcdefg", "a, b, c, d, e and 2 more")]
)
def test_a_listing_counts_the_names_that_it_leaves_out(names, text):
    assert listing(list(names)) == text


@pytest.mark.parametrize(("count", "text"), [(0, "0 TOAs"), (1, "1 TOA"), (21, "21 TOAs")])
def test_only_a_count_of_one_is_singular(count, text):
    assert count_of(count, "TOA") == text


@pytest.mark.parametrize(("count", "text"), [(1, "1 copy was"), (2, "2 copies were")])
def test_a_plural_that_needs_more_than_an_s_is_given_whole(count, text):
    assert count_of(count, "copy was", "copies were") == text
