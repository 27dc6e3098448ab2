"""Runs a page of the manual as a reader would.

`sh` and `python` blocks are run, and `console` blocks are not. A `text` block quotes lines that the
block before it prints. The figure docs/figures/X is the file results/X that a tutorial writes.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys

from orbsparse.text.notation import parse_measurement
from tests.samples import ROOT

TUTORIALS = sorted((ROOT / "docs/tutorials").glob("*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:\.\d+)?(?:\([\d.]+\))?(?:e[-+]?\d+)?(?!\w)")
_COMMAND = f'orbsparse() {{ {shlex.quote(sys.executable)} -m orbsparse "$@"; }}\n'


def make_checkout(folder):
    (folder / "fixtures").symlink_to(ROOT / "fixtures")
    shutil.copytree(ROOT / "pipelines", folder / "pipelines")


def quotations(text):
    """Run the page in the working folder. Yields each `text` block, and the lines it quotes."""
    names, printed = {}, ""
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "sh":
            printed = _run_shell(code)
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, names)
            printed = output.getvalue()
        elif language == "text":
            yield block, printed.splitlines()


def _run_shell(code):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        ["bash", "-ec", _COMMAND + code], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{code}\n{done.stderr}"
    return done.stdout


def figures_of(text):
    return re.findall(r"\]\((?:[\w.]+/)?figures/([^)]+)\)", text)


def wording(line):
    return _NUMBER.sub("#", line).split()


def agrees(quoted, printed):
    """The same words, and numbers that differ only by another machine's rounding."""
    if wording(quoted) != wording(printed):
        return False
    return all(map(_close, _NUMBER.findall(quoted), _NUMBER.findall(printed)))


def _close(quoted, printed):
    value, error = parse_measurement(quoted)
    if "(" in quoted:
        allowed = error / 2
    elif "." in quoted and "e" not in quoted:
        allowed = 2.5 * 10.0 ** -len(quoted.partition(".")[2])
    else:
        allowed = 0
    return abs(value - parse_measurement(printed)[0]) <= allowed
