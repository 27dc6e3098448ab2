"""Which TOAs may be offset from which.

An instrument is a set of TOAs that share a site, a band, their system flags and the start of
their file names, and that no JUMP divides. A JUMP around a single night is the scaffolding of
connecting by hand. One around several nights may be either, so the search tries both.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbsparse.astro.observatories import timing_site
from orbsparse.constants import Flags, Floats, Ints
from orbsparse.errors import count_of, listing
from orbsparse.model.toas import TOAs

_SYSTEM_FLAGS = ("sys", "f", "be", "fe", "i", "group", "instr")
_BAND_GAP = 1.3  # neighbouring receivers are further apart in frequency; sub-bands are closer
_MOST_KINDS = 12  # a label with more values than this names observations, not instruments
# Judgements of the chance that an offset is an arbitrary part of a turn. One template usually
# serves one telescope. Whoever wrote a JUMP, or joined two telescopes' TOAs, may have had two.
_FREE_IF_GUESSED = 0.1
_FREE_IF_DECLARED = 0.5


@dataclass(frozen=True, eq=False)
class Instruments:
    """Instrument 0 has the most nights, and is the reference."""

    of_toa: Ints
    names: list[str]
    free_probability: Floats
    warnings: list[str]


def find_instruments(toas: TOAs, par_jumps: Sequence[Sequence[str]], keep: bool) -> Instruments:
    """Sort the TOAs into instruments, each with the chance that its offset is arbitrary.

    `par_jumps` holds the words of the .par's JUMP lines. `keep` makes every JUMP an offset.
    """
    pair = np.array([line.jump for line in toas.lines])
    masks = [pair == number for number in np.unique(pair[pair > 0])]
    selections = [_selected(words, toas) for words in par_jumps]
    masks += [mask for mask in selections if mask.any()]
    idle = [
        " ".join(words) for words, mask in zip(par_jumps, selections, strict=True) if not mask.any()
    ]
    jumps = [mask for mask in masks if keep or len(set(toas.night[mask])) > 1]
    jump = ["".join(f"jump{k}" for k in np.flatnonzero(row) + 1) for row in np.transpose(jumps)]
    jump = jump or [""] * len(toas)

    labels = [_bands(toas.freq_mhz), [_stem(name) for name in toas.names]]
    labels += [[flags.get(key, "") for flags in toas.flags] for key in _SYSTEM_FLAGS]
    labels = [label for label in labels if 1 < len(set(label)) <= _MOST_KINDS]
    keys = list(zip(toas.sites, *labels, jump, strict=True))
    nights: dict[tuple[str, ...], set[int]] = {key: set() for key in sorted(keys)}
    for row in np.flatnonzero(toas.eligible):
        nights[keys[row]].add(toas.night[row])
    kinds = sorted(nights, key=lambda key: (keep and bool(key[-1]), -len(nights[key])))

    def free_probability(key: tuple[str, ...]) -> float:
        if keep and key[-1] != kinds[0][-1]:
            return 1.0
        declared = (key[0], key[-1]) != (kinds[0][0], kinds[0][-1])
        return _FREE_IF_DECLARED if declared else _FREE_IF_GUESSED

    warnings = [] if keep else _jump_warnings(len(masks) - len(jumps), len(jumps))
    if idle:
        warnings.append(f"These JUMPs select no TOA, and were left out: {listing(idle)}.")
    index = {key: number for number, key in enumerate(kinds)}
    return Instruments(
        of_toa=np.array([index[key] for key in keys]),
        names=_names(kinds),
        free_probability=np.array([0.0, *map(free_probability, kinds[1:])]),
        warnings=warnings,
    )


def _names(kinds: list[tuple[str, ...]]) -> list[str]:
    """Short, distinct and safe as the value of a flag."""
    names = []
    for number, key in enumerate(kinds):
        name = re.sub(r"[^\w.]+", "_", "_".join(filter(None, dict.fromkeys(key))), flags=re.ASCII)
        names.append(f"{name[:20]}_{number}" if len(name) > 20 or name in names else name)
    return names


def _jump_warnings(dropped: int, doubtful: int) -> list[str]:
    sentences = []
    if dropped:
        sentences.append(
            count_of(
                dropped,
                "JUMP around a single night was set aside as scaffolding; `keep_jumps` keeps it.",
                "JUMPs around single nights were set aside as scaffolding; "
                "`keep_jumps` keeps them.",
            )
        )
    if doubtful:
        sentences.append(
            count_of(
                doubtful,
                "JUMP around several nights stays only if the TOAs need an offset; "
                "`keep_jumps` keeps it.",
                "JUMPs around several nights stay only if the TOAs need an offset; "
                "`keep_jumps` keeps them.",
            )
        )
    return sentences


def _bands(freq_mhz: Floats) -> list[str]:
    """For each TOA, the median frequency in MHz of its receiver's band, as a label."""
    values = np.unique(freq_mhz)
    lowest = values[np.append(True, values[1:] > _BAND_GAP * values[:-1])]
    band = np.searchsorted(lowest, freq_mhz, side="right") - 1
    names = [f"{np.median(freq_mhz[band == number]):.0f}" for number in range(len(lowest))]
    return [names[number] for number in band]


def _stem(name: str) -> str:
    """The letters that start a file's name, which most back ends make their own."""
    letters = re.match(r"[a-z]{3,}", name.lower().rpartition("/")[2])
    return letters[0] if letters and letters[0] != "toa" else ""


def _selected(words: Sequence[str], toas: TOAs) -> Flags:
    """The TOAs under a JUMP line of a .par file."""
    key = words[0].lower()
    value = words[1].lower()
    if key in ("mjd", "freq"):
        column = toas.mjd if key == "mjd" else toas.freq_mhz
        return (float(words[1]) <= column) & (column <= float(words[2]))
    if key == "name":
        return np.array([value in name.lower() for name in toas.names])
    if key == "tel":
        return np.array(toas.sites) == timing_site(value).name
    return np.array([flags.get(key[1:], "").lower() == value for flags in toas.flags])
