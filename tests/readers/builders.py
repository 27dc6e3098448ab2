"""What the tests of all the readers share: rows, a search's fit, and sigproc's header."""

import struct

import numpy as np

from orbsparse.model.candidate_list import Row


def first_row(found):
    return Row(*found.rows[0])


def only_row(found):
    (row,) = found.rows
    return Row(*row)


def parabola_through(phase, first_s, last_s):
    """The frequency and its derivative midway, from a least-squares fit to the phase."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    seconds = nodes * (last_s - first_s) / 2
    turns = phase((first_s + last_s) / 2 + seconds)
    curve, slope, _ = np.polyfit(seconds, turns, 2, w=np.sqrt(weights))
    return slope, 2 * curve


def parabola_fit(f0, f1, f2, middle_s, window_s):
    """The same in the middle of a window, for a spin given at time zero."""
    extra_turns = np.polynomial.Polynomial([0, 0, f1 / 2, f2 / 6])  # f0 would cost digits
    slope, drift = parabola_through(extra_turns, middle_s - window_s / 2, middle_s + window_s / 2)
    return f0 + slope, drift


def sigproc_header(**values):
    """A float is written as a double, and any other value as an integer."""

    def word(text):
        return struct.pack("<i", len(text)) + text.encode()

    header = word("HEADER_START")
    for key, value in values.items():
        header += word(key) + struct.pack("<d" if isinstance(value, float) else "<i", value)
    return header + word("HEADER_END")
