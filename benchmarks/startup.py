"""How long `orbsparse solve` takes on the demo, against an earlier version in the same run.

    python -m benchmarks.startup [--against REVISION_OR_FOLDER]

Both versions are copied and byte-compiled, as an installer would leave them, and take turns. A
first run starts with no compiled kernels. Each figure is the least of the repeats.
"""

import argparse
import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
DEMO = ROOT / "fixtures/presto/barycentred"
RELEASE_0_1_0 = "c542321"


def install(source, folder):
    """`source` is a checkout, or a revision of this one."""
    folder.mkdir()
    if Path(source).is_dir():
        caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(source, "orbsparse"), folder / "orbsparse", ignore=caches)
    else:
        archive = subprocess.check_output(["git", "archive", source, "orbsparse"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    compileall.compile_dir(folder, quiet=1)
    return folder


def clock():
    """Wall time, and the CPU time of finished child processes."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return np.array([time.monotonic(), usage.ru_utime + usage.ru_stime])


def solve(folder, options, first):
    kernels = folder / "kernels"
    if first:
        shutil.rmtree(kernels, ignore_errors=True)
    caches = dict.fromkeys(("NUMBA_CACHE_DIR", "ORBSPARSE_CACHE_DIR"), str(kernels))
    command = [sys.executable, "-m", "orbsparse", "solve", DEMO, "-o", "output", *options]
    start = clock()
    subprocess.run(command, cwd=folder, env=os.environ | caches, capture_output=True, check=True)
    return clock() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", default=RELEASE_0_1_0)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--first-repeats", type=int, default=2)
    args = parser.parse_args()
    cases = (
        ("first", [], True, args.first_repeats),
        ("warm, with figures", [], False, args.repeats),
        ("warm, `--no-plots`", ["--no-plots"], False, args.repeats),
    )
    print("| run | wall time, earlier (s) | now (s) | ratio | ratio of CPU time |")
    print("| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        versions = install(args.against, Path(scratch, "old")), install(ROOT, Path(scratch, "new"))
        for name, options, first, repeats in cases:
            turns = [[solve(one, options, first) for one in versions] for _ in range(repeats)]
            earlier, now = np.min(turns, axis=0)
            wall, cpu = now / earlier
            print(f"| {name} | {earlier[0]:.2f} | {now[0]:.2f} | {wall:.2f} | {cpu:.2f} |")


if __name__ == "__main__":
    main()
