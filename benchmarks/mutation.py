"""How many of a random draw of deliberate breakages the tests catch.

It works on a copy of the checkout. One run of the whole suite records which tests reach each
function, and how long they take; --map keeps that for later draws. Each breakage then meets the
quickest of its tests. Those left are applied together for another run of the whole suite, and each
test that then fails is tried on them one at a time.
"""

import argparse
import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib.util import cache_from_source
from itertools import compress
from pathlib import Path
from queue import SimpleQueue

from benchmarks.mutants import Mutant, draw, places

ROOT = Path(__file__).parents[1]
_FAILED = re.compile(r"^(?:FAILED|ERROR) (tests/[^\s\[]+)", re.MULTILINE)
_DURATION = re.compile(r"^([\d.]+)s (?:call|setup) +(tests/[^\s\[]+)", re.MULTILINE)
_MEASURING = "--cov=orbsparse", "--cov-context=test", "--cov-report=", "--durations=0"
_HUNG_S = 300


def pytest(copy: Path, *words: str, timeout_s: float | None = None) -> subprocess.CompletedProcess:
    environment = os.environ | {"PYTHONPATH": str(copy), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "pytest", "-q", "--tb=no", "-rfE", *words]
    return subprocess.run(
        command, cwd=copy, env=environment, capture_output=True, text=True, timeout=timeout_s
    )


def whole_suite(copy: Path, jobs: int, *words: str) -> str:
    return pytest(copy, f"--numprocesses={jobs}", "--dist=loadfile", *words).stdout


def map_tests(copy: Path, printed: str) -> dict:
    """From a run with _MEASURING, which printed this.

    `reach` has the tests of each "path:function", and `seconds` the time of each test.
    """
    from coverage import CoverageData

    seconds = defaultdict(float)
    for time, test in _DURATION.findall(printed):
        seconds[test] += float(time)
    data = CoverageData(str(copy / ".coverage"))
    data.read()
    reach = defaultdict(set)
    for path in map(Path, data.measured_files()):
        if path.suffix != ".py":  # a template of the reports
            continue
        nodes = places(ast.parse(path.read_text()))
        function_at = {node.lineno: name for name, node in nodes if isinstance(node, ast.stmt)}
        for line, contexts in data.contexts_by_lineno(str(path)).items():
            for context in filter(None, contexts):
                test = re.split(r"[\[|]", context)[0]
                if function := function_at.get(line):
                    reach[f"{path.relative_to(copy)}:{function}"].add(test)
                    reach[f"{path.relative_to(copy)}:"].add(test)
    return {
        "reach": {key: sorted(tests) for key, tests in reach.items()},
        "seconds": seconds,
        "failing": sorted(set(_FAILED.findall(printed))),
    }


def quickest_tests(copy: Path, mutant: Mutant, tests: dict, budget_s: float) -> list[str]:
    """Those of the package's own folder first. A compiled kernel takes those of its module."""
    reach = tests["reach"]
    found = reach.get(f"{mutant.path}:{mutant.function}") or reach.get(f"{mutant.path}:", [])
    own = f"tests/{mutant.path.parts[1]}/"
    found = found or [test for test in tests["seconds"] if test.startswith(own)]
    chosen = []
    for test in sorted(found, key=lambda test: (own not in test, tests["seconds"].get(test, 0))):
        file, *_, name = test.split("::")
        exists = (copy / file).exists() and f"def {name}(" in (copy / file).read_text()
        if exists and test not in tests["failing"] and budget_s > 0:
            chosen.append(test)
            budget_s -= tests["seconds"].get(test, 0)
    return chosen


@contextmanager
def broken(copy: Path, mutants: list[Mutant]):
    sources = {mutant.path: (copy / mutant.path).read_text() for mutant in mutants}
    for mutant in sorted(mutants, key=lambda one: (-one.node.lineno, -one.node.col_offset)):
        path = copy / mutant.path
        _rewrite(path, mutant.applied_to(path.read_text()))
    try:
        yield
    finally:
        for path, source in sources.items():
            _rewrite(copy / path, source)


def _rewrite(path: Path, source: str) -> None:
    """Python would miss a change of the same length within one second."""
    path.write_text(source)
    Path(cache_from_source(str(path))).unlink(missing_ok=True)


def is_caught(copy: Path, mutant: Mutant, tests: list[str], hung_s: float | None) -> bool:
    """A breakage that stops the package from loading, or hangs for `hung_s`, is caught too.

    A failure counts only if the same tests pass once the breakage is undone.
    """
    if not tests:
        return False
    with broken(copy, [mutant]):
        try:
            run = pytest(copy, "-x", *tests, timeout_s=hung_s)
            if run.returncode == 0:
                return False
            last = next((test for test in _FAILED.findall(run.stdout) if test in tests), tests[-1])
        except subprocess.TimeoutExpired:
            last = tests[-1]
    if pytest(copy, "-x", *tests[: tests.index(last) + 1]).returncode:
        sys.exit(f"The tests of {mutant} fail with nothing broken, so they prove nothing.")
    return True


def first_pass(copies: list[Path], mutants: list[Mutant], tests: dict, budget_s: float) -> list:
    """The breakages that their quickest tests miss. Each copy takes one at a time."""
    idle = SimpleQueue()
    for copy in copies:
        idle.put(copy)

    def is_left(mutant: Mutant) -> bool:
        copy = idle.get()
        try:
            caught = is_caught(copy, mutant, quickest_tests(copy, mutant, tests, budget_s), _HUNG_S)
        finally:
            idle.put(copy)
        print("caught" if caught else "left  ", mutant, flush=True)
        return not caught

    with ThreadPoolExecutor(len(copies)) as pool:
        return list(compress(mutants, pool.map(is_left, mutants)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--map", type=Path, help="a JSON file, which is made if it is not there")
    parser.add_argument("--budget", type=float, default=30, help="seconds of tests for each")
    parser.add_argument("--first-pass", action="store_true", help="stop before the whole suite")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        copies = [Path(folder, str(job)).resolve() for job in range(args.jobs)]
        ignored = shutil.ignore_patterns(".venv", ".git", "site", "results", "__pycache__")
        for copy in copies:
            shutil.copytree(ROOT, copy, ignore=ignored)
        if args.map and args.map.exists():
            tests = json.loads(args.map.read_text())
        else:
            tests = map_tests(copy, whole_suite(copy, args.jobs, *_MEASURING))
            if args.map:
                args.map.write_text(json.dumps(tests))
        for test in tests["failing"]:
            print(f"fails unbroken, and is left out: {test}")

        left = first_pass(copies, draw(copy, args.count, args.seed), tests, args.budget)
        if left and not args.first_pass:
            with broken(copy, left):
                failed = set(_FAILED.findall(whole_suite(copy, args.jobs)))
            failed = sorted(failed, key=lambda test: tests["seconds"].get(test, 0))
            print("with all those left, these fail:", *failed, flush=True)
            # The whole suite came to an end, so a long wait here is no hang.
            left = [mutant for mutant in left if not is_caught(copy, mutant, failed, None)]
        for mutant in left:
            print("survived", mutant)
        print(f"The tests caught {args.count - len(left)} of {args.count}.")


if __name__ == "__main__":
    main()
