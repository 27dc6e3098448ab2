"""One declaration of each option serves the command line, pipelines and Python."""

import inspect

import pytest

import orbsparse
from orbsparse import InputError
from orbsparse.pipeline.options import DECLARED, Options, in_flags, in_keys, keyword_of
from orbsparse.pipeline.survey_job import search_survey
from tests.samples import FIXTURES

FUNCTIONS = {
    "solve": (orbsparse.read, orbsparse.solve, orbsparse.Priors, orbsparse.write),
    "survey": (orbsparse.survey, orbsparse.Priors),
    "recover": (orbsparse.recover, orbsparse.Priors, orbsparse.write),
    "connect": (orbsparse.connect, orbsparse.write),
    "toas": (orbsparse.toas,),
    "plan": (orbsparse.plan, orbsparse.write),
}


@pytest.mark.parametrize("command", FUNCTIONS)
def test_python_takes_every_option_that_the_command_does(command):
    taken = {name for one in FUNCTIONS[command] for name in inspect.signature(one).parameters}
    declared = {keyword_of(name) for name, one in DECLARED.items() if command in one.commands}
    assert declared - {"ra", "dec"} <= taken and "position" in taken


@pytest.mark.parametrize(
    "function",
    [
        orbsparse.solve,
        orbsparse.survey,
        search_survey,
        orbsparse.recover,
        orbsparse.connect,
        orbsparse.plan,
        orbsparse.write,
    ],
    ids=lambda function: function.__name__,
)
def test_python_has_the_same_defaults_as_the_command(function):
    parameters = inspect.signature(function).parameters
    stated = {
        keyword: value
        for keyword, value in Options().keywords_of(function).items()
        if isinstance(value, int | float)
    }
    assert stated
    assert {keyword: parameters[keyword].default for keyword in stated} == stated


def test_a_function_is_given_only_its_own_keywords():
    def function(pb_min_d, position, priors, unrelated=None): ...

    given = Options(pb_min=2.0, ra="90", dec="-30", seed=4).keywords_of(function)
    assert given == {
        "pb_min_d": 2.0,
        "position": orbsparse.Position(90.0, -30.0),
        "priors": orbsparse.Priors(pb_min_d=2.0),
    }


def test_a_message_is_respelt_for_each_front_end():
    message = "give `pb_min_d`, `frame='barycentric'` or `position`, then `solve`"
    flags = "give --pb-min, --frame barycentric or --ra and --dec, then `solve`"
    keys = "give pb_min, frame: barycentric or ra and dec, then `solve`"
    assert (in_flags(message), in_keys(message)) == (flags, keys)


def test_a_notebook_is_told_the_keyword_and_a_terminal_the_flag(cli):
    with pytest.raises(InputError, match="`ecc_max`") as error:
        orbsparse.Priors(ecc_max=2)
    assert "--" not in str(error.value)
    run = cli("solve", FIXTURES / "paper/47TucS.csv", "--ecc-max", "2")
    assert run.status == 2 and "--ecc-max" in run.err and "ecc_max" not in run.err


def test_verbose_logs_each_stage_with_its_finding_and_its_time(cli):
    words = "survey", FIXTURES / "presto/barycentred", "--scrambles", "0", "--no-plots", "--jobs", 1
    lines = cli(*words, "--verbose").err.splitlines()
    (line,) = (line for line in lines if "Link within each field" in line)
    assert "1 pulsar, 0 lines of interference (" in line and line.endswith(" s)")
    assert "Link within" not in cli(*words).err
