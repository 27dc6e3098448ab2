"""What a program can see of orbsparse: signatures, attributes, flags and JSON keys.

Run under a release, this prints its record for fixtures/stored:

    PYTHONPATH=RELEASE python tests/released/interface.py > interface.json
"""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import orbsparse
from orbsparse.cli.main import build_parser, main

FIXTURES = Path(__file__).parents[2] / "fixtures"
COMMANDS = (
    "solve FIXTURES/presto/barycentred -o OUT --no-plots --pb-min 0.05 --pb-max 50 --circular",
    "detections FIXTURES/presto/barycentred --exclude 60039 --mjd-range 60000 2024-01-01",
    "predict OUT FIXTURES/presto/barycentred --mjd 60400.25 2024-04-01T03:00 --duration 1800",
    "plan OUT --site parkes --start 2024-04-01 --end 2024-04-03 --count 2 --no-plots",
    "run FIXTURES/stored/0.1.0/pipelines/anchors.yaml -o OUT/run --jobs 1",
    "survey FIXTURES/cluster -o OUT/survey --scrambles 1 --no-plots --jobs 1",
    "connect OUT FIXTURES/timing/47Tuc.tim -o OUT/timing --position-error 2 --no-plots",
)


def parameters(function):
    """[name, kind, whether it may be left out] for each."""
    return [
        [one.name, one.kind.name, one.default is not one.empty]
        for one in inspect.signature(function).parameters.values()
    ]


def members(value):
    """The public attributes of a value. A method has its parameters, and any other None."""
    names = dir(value)
    found = {name: getattr(value, name) for name in names if not name.startswith("_")}
    return {name: parameters(one) if inspect.ismethod(one) else None for name, one in found.items()}


def returned_values():
    """One of each kind of value that the public functions give, by its class's released name."""
    table = orbsparse.read(FIXTURES / "paper/47TucS.csv")
    result = orbsparse.solve(table, orbsparse.Priors(1, 2, 0), fit_position=True, jobs=1)
    connection = orbsparse.connect(FIXTURES / "timing/47Tuc.par", FIXTURES / "timing/47Tuc.tim")
    survey = orbsparse.survey(FIXTURES / "presto/barycentred", scrambles=0, jobs=1)
    return {
        "Connection": connection,
        "Arrivals": connection.arrivals,
        "TimingSolution": connection.best,
        "Parameter": connection.best.parameters["F0"],
        "Stretch": connection.stretches[0],
        "Survey": survey,
        "Pulsar": survey.pulsars[0],
        "Beam": survey.pulsars[0].beams[0],
        "FieldSummary": survey.fields[0],
        "Detections": table,
        "Result": result,
        "Solution": result.best,
        "Orbit": result.best.orbit,
        "Position": table.position,
        "Priors": result.priors,
        "PositionFit": result.position_fit,
        "Ellipse": result.ellipse,
        "Refinement": result.refinement,
        "NodeFit": orbsparse.refine_nodes(table, result.ellipse),
        "PeriodFit": orbsparse.fit_periods(table, result.best.orbit),
        "Prediction": orbsparse.predict(result, 51400)[0],
        "Window": orbsparse.plan(result, "parkes", 51400, 51402, count=1)[0],
    }


def flags():
    """For each command, its flags with the number of values that each takes and whether it must."""
    (commands,) = (action.choices for action in build_parser()._actions if action.choices)
    return {
        command: {
            flag: [action.nargs, action.required]
            for action in parser._actions
            for flag in action.option_strings
        }
        for command, parser in commands.items()
    }


def key_paths(document, place=""):
    if isinstance(document, list):
        return {path for item in document for path in key_paths(item, place)}
    if not isinstance(document, dict):
        return set()
    below = {path for key, item in document.items() for path in key_paths(item, f"{place}/{key}")}
    return below | {f"{place}/{key}" for key in document}


def printed_keys():
    """The keys of what each command prints with --json."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for command in COMMANDS:
            words = [
                word.replace("OUT", folder).replace("FIXTURES", str(FIXTURES))
                for word in command.split()
            ]
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main([*words, "--json"]) == 0, command
            found[words[0]] = sorted(key_paths(json.loads(printed.getvalue())))
    return found


if __name__ == "__main__":
    record = {
        "calls": {name: parameters(getattr(orbsparse, name)) for name in orbsparse.__all__},
        "members": {name: members(value) for name, value in returned_values().items()},
        "flags": flags(),
        "keys": printed_keys(),
    }
    lines = (
        f' "{part}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(one)}' for name, one in entries.items())
        + "\n }"
        for part, entries in record.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
