"""From the matches of each rival to the extended table, where each match's chance is given."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulated_series import write_inf
from benchmarks.simulated_survey import accel_text
from orbsparse import InputError, Priors
from orbsparse.followup import weak
from orbsparse.followup.assumptions import annual_stretch
from orbsparse.followup.match import find_matches
from orbsparse.followup.weak import follow_up_files, weak_detections
from orbsparse.model.candidate_list import Row
from orbsparse.readers.request import ReadOptions
from tests.followup.sources import TIGHT, solution_of, source_of, table_of, without_result
from tests.linking.lists import candidates
from tests.samples import TUC

pytestmark = pytest.mark.usefixtures("interpreted")


def on_orbit(mjd, orbit=TIGHT, ratio=1.0, duration_s=1000.0, **changes):
    period_ms, accel_ms2, _ = np.concatenate(orbit.observe(mjd, duration_s))
    row = Row(mjd, duration_s, period_ms / ratio, 1e-6, accel_ms2, 1.0, snr=3.0, dm=24.0, number=1)
    return row._replace(**changes)


def unrelated(mjd):
    return on_orbit(mjd, ratio=0.7)


@pytest.fixture
def matched(monkeypatch):
    """The real matches, each with the chance and the noise in the swing that a test gives it."""

    def run(source, rows, chance=1e-4, noise=0.0):
        def with_given_chances(*arguments):
            matches = find_matches(*arguments)
            ones = np.ones(len(matches.chance))
            return matches._replace(chance=chance * ones, noise_in_swing=noise * ones)

        monkeypatch.setattr(weak, "find_matches", with_given_chances)
        return weak_detections(source, replace(candidates(rows), position=TUC))

    return run


def test_a_match_is_reported_and_adopted_at_the_pulsar_s_own_period(matched):
    row = on_orbit(60001.0, ratio=2)
    (match,), extended = matched(source_of(), [row])
    assert (match.rank, match.mjd, match.harmonic, match.snr) == (1, 60001, 2, 3)
    assert (match.period_ms, match.accel_ms2) == (2 * row.period_ms, row.accel_ms2)
    assert match.new and match.adopted
    assert extended.period_ms.tolist() == [4.2, 4.2, 4.2, match.period_ms]
    assert (extended.name, extended.dm) == ("T", 24)


@pytest.mark.parametrize(("chance", "adopted"), [(0.0033, True), (0.0034, False), (1.0, False)])
def test_each_new_observation_is_another_try_for_noise(matched, chance, adopted):
    rows = [unrelated(59990.0), on_orbit(60001.0), unrelated(60002.0), unrelated(60003.0)]
    (match,), extended = matched(source_of(), rows, chance)
    assert match.chance_probability == pytest.approx(chance)
    assert match.overall_chance == pytest.approx(1 - (1 - chance) ** 3)
    assert (match.adopted, len(extended)) == (adopted, 3 + adopted)


@pytest.mark.parametrize(
    ("duration_s", "offset_s", "is_new"),
    [(1000, 490, False), (1000, -490, False), (1000, 510, True), (0, -4, False), (0, 6, True)],
)
def test_an_observation_that_holds_a_used_row_is_not_new(matched, duration_s, offset_s, is_new):
    row = on_orbit(59991 + offset_s / 86400, duration_s=duration_s)
    (match,), _ = matched(source_of(), [row])
    assert (match.new, match.adopted) == (is_new, is_new)
    assert match.overall_chance == pytest.approx(1e-4)


def test_a_row_that_was_set_aside_stays_unless_a_match_replaces_it(matched):
    source = source_of(used=[False, True, False])
    _, extended = matched(source, [on_orbit(59990.001), on_orbit(60001.0)])
    assert extended.mjd.tolist() == [59990.001, 59991, 59992, 60001]


def test_a_fold_is_no_surer_than_its_own_significance(matched):
    (match,), _ = matched(source_of(), [on_orbit(60001.0, doubt=0.2)])
    assert (match.chance_probability, match.doubt, match.adopted) == (0.2, 0.2, False)


@pytest.mark.parametrize(
    ("count", "chance", "odds_of_listing"), [(2, 1e-4, 2 / 4), (1, 1e-4, 1 / 5), (1, 0.5, 1 / 6)]
)
def test_a_match_is_doubted_by_the_noise_in_the_swing_and_as_any_row_is(
    matched, count, chance, odds_of_listing
):
    rows = [(on_orbit if day < count else unrelated)(60001.0 + day) for day in range(5)]
    source = source_of(priors=Priors(outlier_fraction=0.1))
    matches, extended = matched(source, rows, chance, noise=0.3)
    is_pulsar = odds_of_listing / (odds_of_listing + 0.3)
    assert [match.doubt for match in matches] == pytest.approx([1 - 0.9 * is_pulsar] * count)
    assert extended.doubt[3:].tolist() == [match.doubt for match in matches if match.adopted]


def test_rivals_worth_trying_share_the_allowance_for_chance_and_one_match_is_adopted(matched):
    source = source_of(solution_of(0.6), solution_of(0.2), solution_of(0.0005))
    matches, extended = matched(source, [on_orbit(60001.0), on_orbit(60002.0)], chance=1e-6)
    assert [(match.rank, match.adopted) for match in matches] == [(1, True), (2, False)] * 2
    # Half goes by probability, as 3 to 1, and half evenly.
    chances = [match.chance_probability for match in matches[:2]]
    assert chances == pytest.approx([1e-6 / 0.625, 1e-6 / 0.375], rel=1e-5)
    assert len(extended) == 5


def test_a_match_that_assumes_a_slip_is_not_adopted(matched):
    (match,), _ = matched(source_of(solution_of(slips={"accel_sign": (1.0,)})), [on_orbit(60001.0)])
    assert (match.assumes, match.adopted) == (("accel_sign",), False)


def test_the_annual_term_of_a_wrong_position_is_allowed_for(matched):
    source = source_of(solution_of(slips={"position": (400.0, -600.0)}))
    row = on_orbit(60001.0)
    (stretch,) = annual_stretch(source, 1, TUC, np.array([row.mjd]))
    (match,), _ = matched(source, [row._replace(period_ms=row.period_ms * stretch)])
    assert match.chi2 < 0.01


def test_errors_are_scaled_as_those_of_the_solution_s_periods_if_it_has_a_table(matched):
    source = source_of(solution_of(error_scale=(2.0, 5.0)))
    row = on_orbit(60001.0)
    rows = [row._replace(period_ms=row.period_ms + 3.6e-6)]
    assert matched(source, rows)[0][0].chi2 == pytest.approx(9 / 4, rel=1e-3)
    assert matched(without_result(source), rows)[0][0].chi2 == pytest.approx(9, rel=1e-3)


def test_the_matches_of_a_par_file_make_a_table_of_their_own(matched):
    source = without_result(source_of(solution_of(math.nan)))
    (match,), extended = matched(source, [on_orbit(60001.0)])
    assert match.chance_probability == pytest.approx(1e-4)
    assert extended.mjd.tolist() == [60001]


def test_inf_files_give_predictions_and_a_bad_one_in_a_folder_costs_only_itself(tmp_path):
    write_inf(tmp_path / "good.inf", 100, 1.0)
    write_inf(tmp_path / "bad.inf", 100, 1.0, telescope="My dish")
    found = follow_up_files(source_of(), [tmp_path], ReadOptions())
    assert (len(found.predictions), found.matches, found.extended) == (1, None, None)
    assert "bad.inf" in found.warnings[0]
    assert len(follow_up_files(source_of(), [tmp_path], ReadOptions(site="gbt")).predictions) == 2


def test_no_input_is_no_error_but_a_folder_with_nothing_usable_is(tmp_path):
    assert follow_up_files(source_of(), [], ReadOptions()).predictions == []
    with pytest.raises(InputError, match="no detections in"):
        follow_up_files(source_of(), [tmp_path], ReadOptions())


def test_lists_are_searched_even_if_some_or_all_are_empty(text_file):
    source = source_of(table=table_of(position=None))
    empty = text_file(accel_text(np.zeros((0, 5)), 60300, 24), "a_ACCEL_50")
    other = text_file(accel_text(np.array([[3, 1, 9e4, 0, 0.1]]), 60301, 24), "b_ACCEL_50")
    alone = follow_up_files(source, [empty], ReadOptions(site="gbt"))
    assert (alone.matches, alone.warnings) == ([], [])
    assert alone.extended is source.result.detections
    both = follow_up_files(source, [empty, other], ReadOptions(site="gbt"))
    assert (both.matches, len(both.extended)) == ([], 3)
    assert "`site` changed no value" in both.warnings[0]
