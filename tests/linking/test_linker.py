"""What becomes of each group of a field: a pulsar, a line, an echo of either, or nothing."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from orbsparse.candidates.interference import SCATTERED_DM
from orbsparse.linking import linker as linker_module
from orbsparse.linking import untangle as untangle_module
from orbsparse.linking.linker import Linker
from orbsparse.linking.significance import SolvedGroup
from orbsparse.storage.sources import Source
from tests.linking.states import (
    BINARY,
    OTHER_BINARY,
    always,
    are_free,
    ephemeris_of,
    field_of,
    group_of,
    knowing,
    nights_in,
    on_orbit,
    places,
    signal,
    solver_of,
    swinging,
    verdict,
)

pytestmark = pytest.mark.usefixtures("interpreted")

MAINS = 60 / 125  # as a harmonic of 8 ms
UNRELATED = 0.37


class Crowd(NamedTuple):
    """The rows of a group. A pulsar needs log odds of 5, and loses 2.3 if it has no orbit."""

    rows: list
    log_odds: float = 20.0
    purity: float = 1.0


@pytest.fixture
def link(monkeypatch):
    """Links a field in which these crowds, for as long as they are free, are the groups."""
    monkeypatch.setattr(untangle_module, "partial_orbits", lambda *_: iter([]))

    def run(solver, *crowds, others=(), suspicion=None, known=None, **options):
        field = field_of([*(row for one in crowds for row in one.rows), *others], **options)
        groups = [group_of(places(field, one.rows), one.log_odds, one.purity) for one in crowds]

        def free_groups(signals, observation, free):
            return [group for group in groups if np.isin(group.members, free).all()]

        monkeypatch.setattr(linker_module, "promising_groups", free_groups)
        linker = Linker(field, solver, 5.0, lambda *_: suspicion)
        if known:
            linker.set_aside({3: Source("J1", None, 24.0, (ephemeris_of(known),))})
        linker.link()
        return linker

    return run


def nights(linker):
    return [nights_in(linker.field, pulsar.track) for pulsar in linker.pulsars]


def lines(linker):
    return [(line.reason, line.detections) for line in linker.lines]


def test_a_pulsar_gathers_and_claims_its_weak_detections_and_harmonics(link):
    others = on_orbit(BINARY, [7], snr=3) + on_orbit(BINARY, [9], harmonic=4)
    stray = signal(8, 60, snr=3)
    linker = link(knowing(BINARY), Crowd(on_orbit(BINARY, range(4))), others=[*others, stray])
    assert nights(linker) == [[0, 1, 2, 3, 7]]
    assert are_free(linker.field, [*others, stray]) == [False, False, True]


@pytest.mark.parametrize(("log_odds", "pulsars"), [(7.4, 1), (7.2, 0)])
def test_a_group_is_reported_only_above_the_least_odds(link, log_odds, pulsars):
    solver = always("unsolved", log_factor=-9)
    assert len(link(solver, Crowd(swinging(range(4)), log_odds)).pulsars) == pulsars


def test_two_groups_of_one_isolated_pulsar_give_it_once(link):
    rows = [signal(night) for night in range(6)]
    linker = link(always("isolated"), Crowd(rows[:3], 4), Crowd(rows[3:], 4))
    assert nights(linker) == [[0, 1, 2, 3, 4, 5]]


def test_a_diluted_group_with_no_orbit_is_a_bump_in_the_background(link):
    assert link(knowing(), Crowd(swinging(range(5), snr=4), purity=0.5)).pulsars == []


def mixed_pulsars():
    """The first four rows of each make a group; the brighter pulsar has six in all."""
    bright = on_orbit(BINARY, range(6), snr=5.5)
    faint = on_orbit(OTHER_BINARY, range(6, 12), snr=4)
    return bright[:4] + faint[:4], bright[4:] + faint[4:]


def test_a_diluted_group_gives_the_pulsar_that_an_orbit_picks_out_of_it(link):
    group, others = mixed_pulsars()
    linker = link(knowing(BINARY), Crowd(group, purity=0.5), others=others)
    assert nights(linker) == [[0, 1, 2, 3, 4, 5]]


@pytest.mark.parametrize(
    ("status", "error_scale", "last_is_used", "untangled"),
    [
        ("unique", 1, False, False),
        ("ambiguous", 1, True, False),
        ("ambiguous", 1, False, True),
        ("unique", 4, True, True),
    ],
)
def test_a_group_is_untangled_if_its_orbit_fits_badly_or_is_unsettled_and_leaves_rows(
    link, status, error_scale, last_is_used, untangled
):
    def answer(table):
        if len(set(table.snr)) == 1:
            return knowing(BINARY).workers.answer(table)
        used = [True] * (len(table) - 1) + [last_is_used]
        wrong = replace(BINARY, pb_d=3.3)
        return SolvedGroup(verdict(table, status, wrong, None, error_scale, used), 30.0)

    group, others = mixed_pulsars()
    (pulsar,) = link(solver_of(answer), Crowd(group), others=others).pulsars
    assert (pulsar.result.best.orbit == BINARY) == untangled


@pytest.mark.parametrize(
    ("first_night", "second", "pulsars"),
    [
        (10, {"orbit": OTHER_BINARY}, 2),
        (10, {"orbit": BINARY}, 1),
        (10, {"orbit": OTHER_BINARY, "error_scale": 4}, 1),
        (10, {"orbit": OTHER_BINARY, "status": "ambiguous"}, 1),
        (0, {"orbit": OTHER_BINARY, "status": "ambiguous"}, 2),
        (0, {"status": "unsolved"}, 1),
        (10, {"status": "isolated", "probability": 0.8}, 2),
    ],
)
def test_within_a_pulsars_range_a_second_needs_a_good_orbit_of_its_own(
    link, first_night, second, pulsars
):
    def answer(table):
        return SolvedGroup(verdict(table, **({} if table.snr[0] == 9 else second)), 30.0)

    inner = swinging(range(first_night, first_night + 4), bins=5, snr=5)
    linker = link(solver_of(answer), Crowd(swinging(range(4))), Crowd(inner))
    assert len(linker.pulsars) == pulsars


@pytest.mark.parametrize(("harmonic", "first_night"), [(2, 10), (7 / 9, 0)])
def test_a_harmonic_or_a_copy_at_a_simple_ratio_is_claimed_without_a_solve(
    link, harmonic, first_night
):
    unrelated = swinging(range(4), harmonic=UNRELATED, bins=-40)
    echoes = swinging(range(first_night, first_night + 4), harmonic=harmonic)
    solver = always("ambiguous")
    linker = link(solver, Crowd(unrelated), Crowd(swinging(range(4))), Crowd(echoes))
    assert len(linker.pulsars) == len(solver.workers.tasks) == 2
    assert linker.lines == [] and not linker.pool.free.any()


def test_a_group_too_weak_to_be_a_pulsar_holds_up_none_of_its_harmonics(link):
    def answer(table):
        return SolvedGroup(verdict(table, "ambiguous"), 30.0 if table.mjd[0] > 60005 else 0.0)

    crowds = Crowd(swinging(range(4)), 4), Crowd(swinging(range(10, 14), harmonic=2), 3)
    assert nights(link(solver_of(answer), *crowds)) == [[10, 11, 12, 13]]


@pytest.mark.parametrize(
    ("count", "drift", "status", "is_line"),
    [
        (8, 0, "unsolved", True),
        (7, 0, "unsolved", False),
        (8, 5, "unsolved", False),
        (8, 0, "ambiguous", False),
    ],
)
def test_eight_nights_with_no_acceleration_and_no_orbit_are_a_line(
    link, count, drift, status, is_line
):
    rows = [*swinging(range(count), drift=drift), signal(0.1, drift=drift)]
    linker = link(always(status), Crowd(rows))
    assert lines(linker) == ([("wanders with no acceleration and no orbit", 9)] if is_line else [])
    assert len(linker.pulsars) == (0 if is_line else 1)


@pytest.mark.parametrize(
    ("drift", "status", "is_hum"),
    [(0, "ambiguous", True), (0, "unique", False), (5, "ambiguous", False)],
)
def test_only_acceleration_or_a_settled_orbit_clears_a_mains_frequency(link, drift, status, is_hum):
    linker = link(always(status), Crowd(swinging(range(4), drift=drift, harmonic=MAINS)))
    assert lines(linker) == ([("wanders about a mains frequency", 4)] if is_hum else [])
    assert len(linker.pulsars) == (0 if is_hum else 1)


@pytest.mark.parametrize(("log_odds", "is_line"), [(0.5, True), (-0.5, False)])
def test_a_group_at_zero_dm_is_a_line_if_it_is_likelier_than_noise(link, log_odds, is_line):
    rows = swinging(range(4), dm=0)
    linker = link(always(), Crowd(rows, log_odds), others=[signal(9, dm=50)])
    assert lines(linker) == ([("strongest at zero DM", 4)] if is_line else [])
    assert linker.pulsars == [] and linker.pool.free.tolist() == [not is_line] * 5


def test_an_unsettled_harmonic_of_a_line_is_claimed_whatever_its_dm(link):
    overtone = swinging(range(4), drift=0, harmonic=3, dm=50)
    linker = link(always("ambiguous"), Crowd(swinging(range(4), dm=0)), Crowd(overtone))
    assert lines(linker) == [("strongest at zero DM", 4)]
    assert linker.pulsars == [] and not linker.pool.free.any()


def test_an_accelerated_group_at_a_harmonic_of_a_line_is_a_pulsar(link):
    crowds = Crowd(swinging(range(4), dm=0)), Crowd(swinging(range(4), harmonic=3, dm=50))
    assert len(link(always("ambiguous"), *crowds).pulsars) == 1


def test_a_group_that_has_just_lost_a_member_to_a_line_is_not_solved_as_it_stands(link):
    line = [signal(night, dm=0) for night in range(4)]
    group = [signal(10 + night, 20 * night, drift=5) for night in range(4)]
    assert link(always(), Crowd(line), Crowd(group)).pulsars == []


@pytest.mark.parametrize(
    ("count", "odds", "cleared"), [(6, 1.2e6, True), (6, 0.8e6, False), (5, 1e20, False)]
)
def test_a_suspect_is_cleared_by_six_rows_on_an_orbit_with_odds_of_a_million(
    link, count, odds, cleared
):
    solver = always("ambiguous", log_factor=np.log(odds))
    linker = link(solver, Crowd(swinging(range(count)), 0.5), suspicion="far apart")
    assert len(linker.pulsars) == (1 if cleared else 0)
    assert lines(linker) == ([] if cleared else [("far apart", count)])


def test_a_suspect_less_likely_than_noise_is_no_line(link):
    assert link(knowing(), Crowd(swinging(range(4)), -0.5), suspicion="far apart").lines == []


def test_a_long_suspect_is_tried_on_twenty_rows_and_circular_orbits(link):
    solver = knowing()
    link(solver, Crowd(swinging(range(40))), suspicion="far apart")
    assert [(len(table), eccentric) for table, eccentric in solver.workers.tasks] == [(20, False)]


@pytest.mark.parametrize(("doppler_bins", "pulsars"), [(2, 1), (0, 0)])
def test_an_unaccelerated_suspect_is_cleared_only_by_the_earths_motion(link, doppler_bins, pulsars):
    rows = [signal(night) for night in range(6)]
    shifts = {row: doppler_bins * night for night, row in enumerate(rows)}
    linker = link(always("isolated"), Crowd(rows), suspicion="far apart", doppler_bins=shifts)
    assert len(linker.pulsars) == pulsars


@pytest.mark.parametrize(
    ("reason", "orbits", "spared"),
    [(SCATTERED_DM, [BINARY], True), (SCATTERED_DM, [], False), ("far apart", [BINARY], False)],
)
def test_a_line_at_scattered_dms_spares_a_pulsar_at_its_commonest_dm(link, reason, orbits, spared):
    pulsar = on_orbit(BINARY, range(3)) + on_orbit(BINARY, range(3, 6), dm=25)
    line = [signal(10 + n, 30 * (-1) ** n, dm=dm) for n, dm in enumerate([10, 22, 27, 60, 80])]
    linker = link(knowing(*orbits), Crowd(line + pulsar), suspicion=reason)
    assert lines(linker) == [(reason, 5 if spared else 11)]
    assert are_free(linker.field, line + pulsar) == [False] * 5 + [spared] * 6


def test_a_known_pulsar_claims_what_it_predicts(link):
    predicted = on_orbit(BINARY, [0, 1], snr=3) + on_orbit(BINARY, [2], harmonic=2)
    linker = link(always(), others=[*predicted, signal(3, 60)], known=BINARY)
    assert nights_in(linker.field, linker.known[3]) == [0, 1, 2]
    assert are_free(linker.field, [*predicted, signal(3, 60)]) == [False, False, False, True]


@pytest.mark.parametrize(("chance", "snr", "rows"), [(0.009, 3, 1), (0.011, 3, 0), (0.9, 9, 1)])
def test_a_known_pulsars_weak_match_needs_a_chance_below_one_percent(
    link, monkeypatch, chance, snr, rows
):
    find_matches = linker_module.find_matches
    monkeypatch.setattr(
        linker_module,
        "find_matches",
        lambda *arguments: find_matches(*arguments)._replace(chance=np.array([chance])),
    )
    linker = link(always(), others=on_orbit(BINARY, [0], snr=snr), known=BINARY)
    assert len(linker.known[3].members) == rows


@pytest.mark.parametrize("harmonic", [1, 4])
def test_a_known_pulsar_whose_phase_is_lost_claims_a_group_in_its_range(link, harmonic):
    rows = swinging(range(4), bins=28, harmonic=harmonic)
    linker = link(always(), Crowd(rows, 0.5), known=BINARY)
    assert nights_in(linker.field, linker.known[3]) == [0, 1, 2, 3]
    assert linker.known[3].ratios.tolist() == [harmonic] * 4
    assert linker.pulsars == [] and not linker.pool.free.any()


def test_a_group_less_likely_than_noise_is_not_given_to_a_known_pulsar(link):
    linker = link(always(), Crowd(swinging(range(4), bins=28), -0.5), known=BINARY)
    assert linker.pulsars == [] and linker.pool.free.all()


def test_a_group_beyond_a_known_pulsars_range_is_another_pulsar(link):
    assert len(link(always(), Crowd(swinging(range(4), bins=38)), known=BINARY).pulsars) == 1


@pytest.mark.parametrize(("harmonic", "pulsars"), [(1, 1), (4, 0)])
def test_a_group_seen_beside_a_known_pulsar_is_another_unless_it_is_a_harmonic(
    link, harmonic, pulsars
):
    rows = swinging(range(4), bins=28, snr=5, harmonic=harmonic)
    seen = on_orbit(BINARY, range(4), snr=5)
    linker = link(always("ambiguous"), Crowd(rows), others=seen, known=BINARY)
    assert len(linker.pulsars) == pulsars
    assert nights_in(linker.field, linker.known[3]) == [0, 1, 2, 3]
