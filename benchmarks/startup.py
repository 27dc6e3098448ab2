"""How long `orbsparse solve` takes on the demo, against importing the libraries that it needs.

    python -m benchmarks.startup

The package is copied and byte-compiled, as an installer would leave it. A first run starts with no
compiled kernels. Each figure is the least of the repeats.
"""

import argparse
import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
DEMO = ROOT / "fixtures/presto/barycentred"
IMPORTS = "import numpy, numba, erfa, matplotlib.figure"


def install(folder):
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "orbsparse", folder / "orbsparse", ignore=caches)
    compileall.compile_dir(folder, quiet=1)


def cpu_seconds(folder, *arguments):
    """Of one run of Python in this folder, which also holds the compiled kernels."""
    caches = dict.fromkeys(("NUMBA_CACHE_DIR", "ORBSPARSE_CACHE_DIR"), str(folder / "kernels"))
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=folder, env=os.environ | caches, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    solve = ["-m", "orbsparse", "solve", DEMO, "-o", "output"]
    cases = (
        ("first", solve, 1),
        ("warm, with figures", solve, args.repeats),
        ("warm, `--no-plots`", [*solve, "--no-plots"], args.repeats),
    )
    print("| run | CPU seconds | times the imports |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        install(folder)
        imports = min(cpu_seconds(folder, "-c", IMPORTS) for _ in range(args.repeats))
        for name, arguments, repeats in cases:
            own = min(cpu_seconds(folder, *arguments) for _ in range(repeats))
            print(f"| {name} | {own:.1f} | {own / imports:.1f} |")


if __name__ == "__main__":
    main()
