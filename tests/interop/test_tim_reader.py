"""A .tim file full of commands gives the times and errors that tempo2 takes from it."""

import numpy as np
import pytest

import orbsparse
from tests.interop.programs import require, run

PAR = "PSR J1200+2000\nRAJ 12:00:00\nDECJ 20:00:00\nDM 30\nF0 211\nPEPOCH 57000\nEPHEM DE421\n"
LINES = """\
FORMAT 1
{}
TIME 1.5 clock slip
{} -to 0.25 -addsat -1
EFAC 3
EQUAD 10
{}
C{}
I {}
EFAC 1
EQUAD 0
T2EFAC -sys X 2
T2EQUAD -sys X 1.5
{} -sys X
GLOBAL_EFAC 1.1
SKIP
{}
NOSKIP
EFLOOR 4
{}
SIGMA 7
{}
ESET 9
FMIN 1500
{}
FMIN 0
TIME -1.5
{}
END
{}
"""


def test_commands_are_applied_as_tempo2_applies_them(tmp_path):
    require("tempo2")
    toas = [f"obs{day}.ar 1400 {57000 + day}.1234567890123 2 pks" for day in range(12)]
    (tmp_path / "a.tim").write_text(LINES.format(*toas))
    (tmp_path / "a.par").write_text(PAR)
    command = ["tempo2", "-nofit", "-f", "a.par", "a.tim", "-output", "general2", "-s"]
    said = run([*command, "TOA {sat} {err}\n"], tmp_path)
    rows = [line.split()[1:] for line in said.splitlines() if line.startswith("TOA 57")]
    theirs = np.array(rows, np.longdouble)
    ours = orbsparse.read_toas(tmp_path / "a.tim")
    ours = ours.take(ours.eligible)
    seconds = ((theirs[:, 0] - ours.day - ours.fraction) * 86400).astype(float)
    assert seconds == pytest.approx(ours.offset_s, abs=1e-8)
    assert theirs[:, 1].astype(float) == pytest.approx(ours.error_s * 1e6, abs=1e-3)
