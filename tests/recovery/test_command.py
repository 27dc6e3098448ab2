"""`recover` on files: its inputs, its cache, what it writes, and the commands that follow it."""

import shlex
import shutil
from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from benchmarks import simulated_campaign as simulated
from benchmarks.cases import FIRST_MJD
from orbsparse.cli.main import main
from orbsparse.pipeline import recover as driver

ORBIT = orbsparse.Orbit(p0_ms=5.2, pb_d=0.9, a1_lts=1.0, tasc_mjd=FIRST_MJD + 0.2)
SNRS = np.array([7, 0, 12, 8, 7, 8, 0, 7, 14, 8, 7, 8.0])
SEEN = (SNRS > 0).tolist()
PAR = "PSR J1748-24\nRAJ 17:48:04.85\nDECJ -24:46:44.6\nDM 30\nUNITS TDB\nPEPOCH 60000\nF0 {f0}\n"
BINARY = "BINARY ELL1\nPB 0.9\nA1 1.0\nTASC {tasc}\n"


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    rng = np.random.default_rng(0)
    nights = simulated.random_nights(rng, len(SNRS), 40.0, 2**18, 1e-3)
    simulated.write_campaign(rng, folder, ORBIT, nights, SNRS)
    return folder


@pytest.fixture(scope="module")
def recovered(campaign, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recovered")
    assert main(["recover", str(campaign), "-o", str(folder), "--jobs", "1"]) == 0
    return folder


@pytest.fixture
def reads(monkeypatch):
    """The names of the series that were read."""
    names = []
    cut_bands = driver.cut_bands

    def noting(series, passband):
        names.append(series.path.name)
        return cut_bands(series, passband)

    monkeypatch.setattr(driver, "cut_bands", noting)
    return names


def par_file(text_file, f0=1e3 / 5.2, tasc=FIRST_MJD + 0.2, head=""):
    return text_file(head + PAR.format(f0=f0) + BINARY.format(tasc=tasc), "known.par")


def test_it_writes_what_solve_does_and_the_observations(recovered):
    result = orbsparse.load(recovered)
    assert result.status == "unique"
    assert abs(result.best.orbit.pb_d - 0.9) < 3 * result.best.error("pb_d")
    assert [one.used for one in result.observations] == SEEN
    assert result.detections.recovered.tolist() == (SNRS[SEEN] < 9).tolist()
    assert result.observations[0].duration_s == pytest.approx(262.144)
    assert result.observations[0].source.endswith("_DM30.00.dat")
    assert {"Ter5zz.par", "snr.png", "profiles.pdf"} <= {one.name for one in recovered.iterdir()}
    report = (recovered / "report.html").read_text()
    assert "The pulsar is in 10 of 12 time series; 8 of the detections are new." in report
    assert "A control search with no pulsar reached" in report


def test_the_figure_shows_given_and_recovered_nights_and_limits_against_phase(recovered):
    from matplotlib.figure import Figure

    from orbsparse.report.recover_plots import _snr_figure

    result = orbsparse.load(recovered)
    figure = Figure()
    _snr_figure(result, figure)
    given, new, limits, conjunction = figure.axes[1].lines
    phases = ORBIT.phase(np.array([one.mjd for one in result.observations]))
    assert given.get_xdata() == pytest.approx(phases[SNRS > 9], abs=0.01)
    assert len(new.get_xdata()) == 8 and conjunction.get_xdata()[0] == pytest.approx(0.25)
    assert list(limits.get_ydata()) == [result.observations[k].snr_limit for k in (1, 6)]


def test_solve_prints_the_command_that_recovers_the_orbit(campaign, cli):
    solved = cli("solve", campaign, "-o", "few", "--no-plots")
    words = shlex.split(solved.out.splitlines()[-1])
    assert solved.status == 3 and words[:2] == ["orbsparse", "recover"]
    answer = cli(*words[1:], "--json", "--no-plots").json
    assert answer["status"] == "unique"
    keys = {"source", "mjd", "duration_s", "snr", "probability", "used"}
    assert all(keys <= set(one) for one in answer["observations"])


@pytest.mark.parametrize(
    ("limit", "status"), [(0.995, "unique"), (0.6, "ambiguous"), (0.0, "unsolved")]
)
def test_solving_the_table_again_is_never_surer(recovered, limit, status):
    table = orbsparse.read(recovered / "detections.csv")
    assert table.probability_limit == pytest.approx(orbsparse.load(recovered).best.probability)
    table = replace(table, probability_limit=np.full(len(table), limit))
    result = orbsparse.solve(table, orbsparse.Priors(pb_min_d=0.5), jobs=1)
    assert result.status == status and (result.best.probability if limit else 0) == limit
    assert any("rows found along an orbit cannot raise it" in one for one in result.warnings)


def test_new_detections_lift_the_limit_only_if_they_settle_the_orbit_alone(recovered):
    table = orbsparse.read(recovered / "detections.csv")
    table = replace(table, probability_limit=np.full(len(table), 0.6))
    priors = orbsparse.Priors(pb_min_d=0.5)
    times = FIRST_MJD + np.array([43.1, 44.4, 47.9, 52.6, 58.3, 61.0])
    new = orbsparse.simulate(ORBIT, times, duration_s=900, snr=15)
    assert orbsparse.solve(table.joined(new.take([0])), priors, jobs=1).status == "ambiguous"
    assert orbsparse.solve(table.joined(new), priors, jobs=1).status == "unique"


def test_a_second_run_reads_only_what_is_new_and_starts_from_the_given_rows(
    campaign, recovered, reads, tmp_path
):
    series = sorted((campaign / "series").glob("*.dat"))
    first = orbsparse.recover([recovered, *series[1:]], cache=tmp_path, jobs=1)
    assert len(reads) == 11 and (first.detections.recovered == 0).sum() == 2
    next((tmp_path / ".orbsparse-bands").iterdir()).write_bytes(b"damaged")
    again = orbsparse.recover([recovered, *series], cache=tmp_path, jobs=1)
    assert len(reads) == 13 and series[0].name in reads[11:]
    assert again.best.orbit == orbsparse.load(recovered).best.orbit


@pytest.mark.parametrize("node_error_s", [0, 500])
def test_a_known_orbit_gives_only_the_detections(campaign, text_file, node_error_s):
    par = par_file(text_file, tasc=FIRST_MJD + 0.2 + node_error_s / 86400)
    result = orbsparse.recover([par, campaign / "series"], jobs=1)
    assert result.status == "unique" and result.best.orbit.pb_d == pytest.approx(0.9, abs=1e-12)
    assert [one.used for one in result.observations] == SEEN
    assert result.best.dof == 20 and result.probabilities["absent"] < 1e-6


def test_a_known_orbit_is_no_surer_than_its_file_says(campaign, text_file):
    par = par_file(text_file, head="# orbsparse 1: this orbit has probability 41.0%\n")
    result = orbsparse.recover([par, campaign / "series"], jobs=1)
    assert (result.status, result.best.probability) == ("ambiguous", 0.41)


def test_an_orbit_that_no_series_shows_is_not_passed_on(campaign, text_file, cli):
    run = cli("recover", par_file(text_file, f0=190.0), campaign / "series", "--json", "-o", "out")
    assert (run.status, run.json["status"], run.json["solutions"]) == (3, "unsolved", [])
    assert "The pulsar is in none of these series" in run.err
    assert all(one["snr_limit"] < 7 and not one["used"] for one in run.json["observations"])


def test_a_series_that_cannot_be_used_costs_only_itself_unless_it_was_named(campaign, tmp_path):
    copy = shutil.copytree(campaign, tmp_path / "copy")
    blank = sorted(copy.glob("series/*.dat"))[1]
    blank.write_bytes(bytes(blank.stat().st_size))
    result = orbsparse.recover(copy, exclude=sorted(copy.glob("series/*.dat"))[6].name, jobs=1)
    assert result.status == "unique" and len(result.observations) == 10
    assert any(blank.name in one and "all the same" in one for one in result.warnings)
    assert "Left out 1 series, and its rows, on request." in result.warnings
    with pytest.raises(orbsparse.InputError, match=f"{blank.name}: it holds no data"):
        orbsparse.recover([copy / "detections.csv", blank])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("detections.csv", "there is no time series to search"),
        ("series", "there is nothing to start from"),
        (". --segment 59", "--segment must be at least 60 seconds"),
        (". --known series", "it holds no .par file of a known pulsar"),
        (". --exclude nothing.dat", "nothing.dat"),
        (". --ra 01:00:00 --dec 10:00:00", "every time series points far from"),
    ],
)
def test_bad_input_is_refused_in_one_line(campaign, cli, monkeypatch, tmp_path, words, message):
    monkeypatch.chdir(campaign)
    run = cli("recover", *words.split(), "-o", tmp_path / "out")
    assert run.status == 2 and message in run.err and run.err.count("\n") == 1


def test_a_long_search_says_so_before_it_starts(campaign, cli, monkeypatch):
    def stop(*_):
        raise orbsparse.InputError("stopped")

    monkeypatch.setattr(driver, "cut_bands", stop)
    assert "This search is long" not in cli("recover", campaign).err
    monkeypatch.setattr(driver, "_COST_S", (600 / 12 / 2**18, 0, 0))
    assert (
        "12 series still to read. Expect about 10 minutes"
        in cli("recover", campaign, "--jobs", 1).err
    )


def test_a_pipeline_starts_from_the_folder_of_another_target(campaign, cli, text_file):
    pipeline = text_file(
        f"targets:\n  - {{name: A, job: recover, solution: few, inputs: [{campaign}/series]}}\n"
        f"  - {{name: few, inputs: [{campaign}/detections.csv]}}\n",
        "p.yaml",
    )
    for up_to_date in (False, True):
        targets = cli("run", pipeline, "-o", "out", "--json", "--no-plots").json["targets"]
        done = {one["name"]: (one["status"], one["up_to_date"]) for one in targets}
        assert done == {"few": ("unsolved", up_to_date), "A": ("unique", up_to_date)}


def test_the_series_may_be_read_on_dask(campaign, recovered, reads):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        result = orbsparse.recover(campaign, scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == len(reads) == 12
    assert result.best.orbit == orbsparse.load(recovered).best.orbit


def test_plan_gives_the_next_observation_when_the_series_leave_rivals(campaign, cli):
    run = cli("recover", campaign, "--mjd-range", *few_nights(campaign), "-o", "few", "--no-plots")
    assert run.out.startswith("Ter5zz: ambiguous.") and "orbsparse plan few --site GBT" in run.out
    rivals = orbsparse.load("few").solutions
    assert any(abs(one.orbit.pb_d - 0.9) < 0.005 for one in rivals)
    plan = cli("plan", "few", "--site", "gbt", "--start", 60041, "--end", 60044, "--json")
    assert plan.status == 0 and len(plan.json["windows"]) > 0


def few_nights(campaign):
    """The first and last MJD of the third to the sixth, of which only the first is a detection."""
    starts = sorted(float(path.name.split("_")[1]) for path in campaign.glob("series/*.dat"))
    return starts[2] - 0.1, starts[5] + 0.1
