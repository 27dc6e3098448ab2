"""What a pipeline file may say, and what its mistakes are called."""

import pytest

from orbsparse import InputError
from orbsparse.cli.arguments import options_from
from orbsparse.cli.main import build_parser
from orbsparse.pipeline.config import load_pipeline
from orbsparse.pipeline.options import DECLARED, JOBS
from orbsparse.pipeline.schema import PipelineKeys, TargetKeys
from tests.manual.pages import make_checkout
from tests.released.interface import flags
from tests.samples import ROOT

ONE_TARGET = "targets:\n  - name: a\n    inputs: p.yaml\n"
JOBQUEUE = "jobqueue:\n  system: slurm\n  jobs: 2\n  settings:\n    cores: 1\n"


@pytest.fixture
def load(text_file):
    return lambda text: load_pipeline(text_file(text, "p.yaml"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "targets:\n  - name: a\n    inputs: x\n    pb_mim: 1\n",
            "line 4: unknown key 'pb_mim'; did you mean 'pb_min'",
        ),
        ("target: []\n", "line 1: .*did you mean 'targets'"),
        ("targets:\n  - {name: a}\n", "line 2: the key 'inputs' is missing"),
        ("targets:\n  - {name: a, inputs: x, dm: high}\n", "line 2: not a number"),
        ("targets:\n  - {name: a, inputs: x, dm: 1, dm: 2}\n", "line 2: .*given twice"),
        ("targets:\n  - {name: a, inputs: x, job: servey}\n", "did you mean 'survey'"),
        ("targets:\n  - {name: a, inputs: x, known: y}\n", "applies to job: survey"),
        (
            "targets:\n  - {name: a, inputs: x, pb_min: 2, pb_max: 1}\n",
            "line 2: target a: .*must exceed",
        ),
        ("targets:\n  - {name: a, inputs: x, site: parks}\n", "did you mean parkes"),
        (
            "targets:\n  - {name: a b, inputs: x}\n  - {name: a/b, inputs: x}\n",
            "line 3: two targets",
        ),
        ("version: 2\ntargets: [{name: a, inputs: x}]\n", "newer orbsparse"),
        ("targets: [\n", "not valid YAML"),
        ("", "empty"),
    ],
)
def test_mistakes_are_named_before_anything_runs(text_file, text, message):
    with pytest.raises(InputError, match=rf"p\.yaml.*{message}"):
        load_pipeline(text_file(text, "p.yaml"))


def test_values_are_read_as_typed_and_paths_from_the_file(text_file, tmp_path):
    text = "defaults: {pb_min: 1e-1}\ntargets:\n"
    text += "  - &a {name: 012, inputs: '*.yaml', ra: 17:48:04.85, dec: -24:46:44}\n"
    text += "  - {<<: *a, name: b}\n"
    first, second = load_pipeline(text_file(text, "sub/p.yaml", "utf-16")).targets
    assert (first.name, first.options.ra, second.options.dec, second.options.pb_min) == (
        "012",
        "17:48:04.85",
        "-24:46:44",
        0.1,
    )
    assert (first.options.inputs, first.folder) == (
        (tmp_path / "sub/p.yaml",),
        tmp_path / "sub/results/012",
    )


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("jobs: 0", "line 4: jobs must be above 0, not 0"),
        ("jobs: 2.5", "line 4: '2.5' is not a whole number, for jobs"),
        ("    period: -4.2", "line 4: period must be above 0, not -4.2"),
        ("    period: nan", "line 4: not a number: 'nan', for period"),
        ("    period: [1, 2]", "line 4: expected a single value here, for period"),
        ("    dm: -1", "line 4: dm must be at least 0, not -1"),
        ("    duration: 0", "line 4: duration must be above 0"),
        ("    mjd_range: [60100, 60000]", "line 4: mjd_range needs its start before its end"),
        ("    mjd_range: [60000, 60000]", "line 4: mjd_range needs its start before its end"),
        ("    mjd_range: 60000", "line 4: mjd_range needs [start, end]"),
        ("    mjd_range: [60000, soon]", "line 4: 'soon' is not an MJD"),
        ("    ra: 25:00:00", "line 4: '25:00:00' is not a right ascension"),
        ("    dec: 91", "line 4: '91' is not a declination"),
        ("    ra: 12:00:00", "line 2: target a: a position needs both"),
        ("    plots: maybe", "line 4: unknown value 'maybe'"),
        ("    frame: topocentrik", "line 4: unknown value 'topocentrik'; did you mean"),
        ("    exclude: {a: b}", "line 4: exclude takes one value, or a list"),
        ("    exclude: *.pfd", "a wildcard that starts with * needs quotes"),
        ("\tdm: 1", "use spaces, not tabs"),
        ("    priors:\n      outlier_fracton: 0.1", "line 5: unknown key 'outlier_fracton'; did"),
        ("    priors: 3", "line 4: expected keys such as"),
        ("    ecc_max: 0.5\n    circular: yes", "line 5: give circular or ecc_max, not both"),
        ("    job: survey\n    max_false_alarm: 2", "line 5: max_false_alarm must be at most 1"),
        ("    job: connect", "line 2: the key 'solution' is missing"),
        (
            "    job: connect\n    pb_min: 1",
            "line 5: pb_min applies to job: solve or survey or recover,",
        ),
        ("    output: ../a", "line 4: a target's output is the plain name of a folder"),
        ("  - {name: b, inputs: []}", "line 4: inputs is empty"),
        ("  - {name: b, inputs: p.yaml, output: A}", "line 4: two targets would share"),
        ("  - name: b\n    inputs:\n      - p.yaml\n      - gone", "line 7: no such file"),
        ("  - {name: b, inputs: '*.pfd'}", "line 4: no such file"),
        ("    job: survey\ndefaults:\n  known: gone.par", "line 6: no such file"),
        ("    job: connect\n    solution: a", "line 5: no such file"),
        (
            "    job: connect\n    solution: p.yaml\n    template: gone",
            "line 6: no such file",
        ),
        ("defaults:\n  name: b", "line 5: unknown key 'name'"),
        ("default: &unused {dm: 1}", "line 4: unknown key 'default'; did you mean 'defaults'?"),
        ("shared: {priors: &some {pdot: 1e-18}, dm: 1}", "line 4: unknown key 'shared'"),
        ("shared: {}", "line 4: unknown key 'shared'"),
        ("[a]: b", "line 4: a key must be a single word"),
        ("loop: &loop [*loop]", "not valid YAML"),
        (JOBQUEUE + "scheduler: here", "line 4: give scheduler or jobqueue, not both"),
        (JOBQUEUE.replace("cores: 1", "many"), "line 7: settings holds the arguments"),
        (JOBQUEUE.replace("2", "0"), "line 6: jobs must be above 0"),
        (JOBQUEUE + "    waltime: 1", "line 9: unknown setting 'waltime'; did you mean 'walltime'"),
    ],
)
def test_check_refuses(cli, text_file, more, message):
    run = cli("run", text_file(ONE_TARGET + more, "p.yaml"), "--check")
    assert run.status == 2 and message in run.err and run.err.count("\n") == 1


@pytest.mark.parametrize("path", sorted(ROOT.glob("pipelines/*.yaml")), ids=lambda path: path.stem)
def test_check_accepts_the_examples_and_writes_nothing(cli, path, tmp_path, tmp_path_factory):
    checkout = tmp_path_factory.mktemp("checkout")
    make_checkout(checkout)
    (checkout / "results/campaign/series").mkdir(parents=True)  # as recover.yaml says to make
    run = cli("run", checkout / "pipelines" / path.name, "--check", "-o", "out")
    assert run.status == 0 and " is valid: " in run.err
    assert not list(tmp_path.iterdir())


def test_a_targets_priors_add_to_the_defaults(load):
    text = "defaults:\n  priors: {outlier_fraction: 0.1, eccentric_fraction: 0.4}\n" + ONE_TARGET
    priors = load(text + "    priors: {eccentric_fraction: 0.5}").targets[0].options.solver_priors()
    assert (priors.outlier_fraction, priors.eccentric_fraction) == (0.1, 0.5)


@pytest.mark.parametrize(
    ("shared", "own", "ecc_max"),
    [
        ("", "circular: true", 0),
        ("circular: true", "", 0),
        ("circular: true", "circular: false", None),
        ("circular: true", "ecc_max: 0.5", 0.5),
        ("ecc_max: 0.5", "circular: true", 0),
        ("ecc_max: 0.5", "circular: false", 0.5),
    ],
)
def test_circular_and_ecc_max_replace_each_other(load, shared, own, ecc_max):
    (target,) = load(f"defaults: {{{shared}}}\n{ONE_TARGET}    {own}").targets
    assert target.options.ecc_max == ecc_max


@pytest.mark.parametrize(
    "holder",
    [
        "x-common: &c {dm: 24}",
        "templates:\n  one: &c {dm: 24}\n  spare: &s {dm: 1}",
        "anchors: [&c {dm: 24}]",
        "default: &c {dm: 24}",
    ],
)
def test_a_top_level_key_may_hold_anchors(load, holder):
    assert load(f"{holder}\n{ONE_TARGET}    <<: *c").targets[0].options.dm == 24


def test_an_empty_item_is_not_the_whole_folder(load, tmp_path):
    pipeline = load("targets:\n  - name: a\n    inputs:\n      - x\n      -\n")
    assert pipeline.targets[0].options.inputs == (tmp_path / "x",)


def test_batch_settings_get_the_types_that_dask_needs(load):
    more = "    walltime: 2:00:00\n    processes: '1'\n    nanny: no"
    settings = load(ONE_TARGET + JOBQUEUE + more).jobqueue["settings"]
    assert settings == {"cores": 1, "walltime": "2:00:00", "processes": 1, "nanny": False}


def test_a_solution_may_be_another_targets_folder(load, text_file, tmp_path):
    text_file("", "a/start.par")
    text = ONE_TARGET
    for name, solution in enumerate(["a", "a/start.par", "a/a_4.200ms", "results/a"]):
        text += f"  - {{name: {name}, job: connect, inputs: p.yaml, solution: {solution}}}\n"
    pipeline = load(text)
    found = [str(target.options.solution.relative_to(tmp_path)) for target in pipeline.targets[1:]]
    assert found == ["results/a", "a/start.par", "results/a/a_4.200ms", "results/a"]
    assert pipeline.missing == []


def test_a_solution_within_one_of_several_targets_is_found_and_none_within_a_connection(load):
    text = ONE_TARGET + "  - {name: b, inputs: p.yaml}\n"
    text += "  - {name: c, job: connect, inputs: p.yaml, solution: b/b.par}\n"
    text += "  - {name: d, job: connect, inputs: p.yaml, solution: c}\n"
    pipeline = load(text)
    assert pipeline.targets[2].options.solution == pipeline.output / "b/b.par"
    (error,) = pipeline.missing
    assert "line 6: no such file" in str(error)


def test_an_input_may_be_what_the_next_target_writes_but_not_its_own(load):
    text = "targets:\n  - {name: a, inputs: [results/b, results/a]}\n  - {name: b, inputs: p.yaml}"
    (error,) = load(text).missing
    assert str(error).endswith("results/a")


def test_every_option_has_a_key_and_the_manual_lists_it():
    renamed = {"no_plots": "plots", "prior": "priors"}
    keys = {*TargetKeys.key_names(), *PipelineKeys.key_names()}
    for command in ("solve", "survey", "connect"):
        names = {flag[2:].replace("-", "_") for flag in flags()[command] if flag.startswith("--")}
        assert {renamed.get(name, name) for name in names} - keys == {"help", "verbose"}
    assert {name for name, one in DECLARED.items() if set(one.commands) & set(JOBS)} <= keys
    manual = (ROOT / "docs/pipelines.md").read_text()
    assert [key for key in keys if f"`{key}`" not in manual] == []


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        (
            "solve IN --period 4.2 --dm 0 --site parkes --columns mjd,p --frame topocentric "
            "--duration 600 --exclude 60039 x --mjd-range 60000 2024-01-01 --circular",
            "period: 4.2, dm: 0, site: parkes, columns: 'mjd, p', frame: Topocentric, "
            "duration: 600, exclude: [60039, x], mjd_range: [60000, 2024-01-01], circular: on",
        ),
        (
            "survey IN --known IN --max-false-alarm 1 --scrambles 0 --pb-min 1 --pb-max 2 "
            "--ecc-max 0.5 --prior pdot=1e-18 --fit-position --no-plots",
            "known: p.yaml, max_false_alarm: 1, scrambles: 0, pb_min: 1, pb_max: 2, "
            "ecc_max: 0.5, priors: {pdot: 1e-18}, fit_position: true, plots: false",
        ),
        (
            "connect IN IN --position-error 3 --keep-jumps --ra 1 --dec 2 --seed 3 --dm 4",
            "solution: p.yaml, position_error: 3, keep_jumps: yes, ra: 1, dec: 2, seed: 3, dm: 4",
        ),
    ],
)
def test_keys_mean_what_the_options_do(load, tmp_path, command, keys):
    words = [str(tmp_path / "p.yaml") if word == "IN" else word for word in command.split()]
    (target,) = load(f"targets: [{{name: a, inputs: p.yaml, job: {words[0]}, {keys}}}]").targets
    assert target.options == options_from(build_parser().parse_args([*words, "--name", "a"]))
