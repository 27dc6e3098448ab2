"""peasoup's overview.xml. It gives no errors, so those come from its grids and the S/N."""

import math
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from orbsparse.constants import C_MS, DAY_S, DISPERSION_S
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import CandidateList, Format, Row, Setting
from orbsparse.readers.checks import checked_rows, pointing, radio_mhz
from orbsparse.readers.request import Request
from orbsparse.readers.spin import UNIFORM_RMS, MeasuredSpin
from orbsparse.readers.text import blame, decode, read_bytes

# Its S/N counts no trials: a real list of noise from MeerKAT runs up to 9.1.
FORMAT = Format("peasoup", "search", method="peasoup", rank=4, strong_snr=11.0)
UNSEARCHED = "No acceleration was searched, so only periods were taken from"

_SIGPROC_TELESCOPES = {
    1: "Arecibo", 2: "Ooty", 3: "Nancay", 4: "Parkes", 5: "Jodrell", 6: "GBT", 7: "GMRT",
    8: "Effelsberg", 9: "ATA", 10: "SRT", 11: "LOFAR", 12: "VLA", 20: "CHIME", 21: "FAST",
    30: "MWA", 64: "MeerKAT", 65: "KAT-7",
}  # fmt: skip
_TURNS_AT_UNIT_SNR = 0.8  # a sinusoid's frequency error: sqrt(6) / pi bins, over its S/N
_FLOAT32_RMS = 3e-8  # relative: the frequency is kept in 24 bits
_MOST_DOUBLINGS = 5  # of the number of harmonics summed


class _SearchSetup(NamedTuple):
    """The stretch of data that peasoup searched, and its grid."""

    middle_mjd: float  # of the real data
    epoch_mjd: float  # to which the periods refer
    duration_s: float
    length_s: float  # of the FFT
    accel_range: tuple[float, float]
    accel_step: float  # at `first_dm`
    first_dm: float
    sample_s: float
    smearing_s: float  # within a channel, for each unit of DM

    def accel_step_at(self, dm: float) -> float:
        """peasoup spaces its trials in proportion to the time resolution that a DM leaves."""
        resolution_s = math.hypot(self.sample_s, self.smearing_s * dm)
        listed_s = math.hypot(self.sample_s, self.smearing_s * self.first_dm)
        return self.accel_step * resolution_s / listed_s


def is_peasoup(head: str) -> bool:
    return "<peasoup_search" in head or "DOCTYPE peasoup_search" in head


def read_peasoup(request: Request) -> list[CandidateList]:
    """Every candidate of an overview.xml."""
    path = request.path
    root = _parse(path)
    with blame(path):
        if _number(root, "header_parameters/pulsarcentric", 0):
            raise ValueError("its data are pulsarcentric, so its periods are not observed ones")
        setting = _setting(root)
        search = _search(root, setting)
    rows = []
    for number, candidate in enumerate(root.iterfind("candidates/candidate")):
        with blame(path, what=f"candidate {number}"):
            rows.append(_row(search, candidate, number))
    # Every run gives its file the same name.
    sources = tuple(f"{'/'.join(path.parts[-2:])}:{row.number}" for row in rows)
    caveats = (UNSEARCHED,) if search.accel_range[0] == search.accel_range[1] else ()
    array = checked_rows(rows, path)
    return [CandidateList(path, FORMAT, setting, array, sources, caveats=caveats)]


def _parse(path: Path) -> Element:
    """The root element. A DTD is refused, since its entities can fill the memory."""
    try:
        return ElementTree.fromstring((decode(read_bytes(path)) or "").lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        cause = "it declares XML entities or a DTD, which peasoup never writes and are not expanded"
        raise InputError(cause, path) from None
    except ParseError as error:
        cause = f"cut short or broken XML ({str(error).partition(':')[0]})"
        raise InputError(cause, path, error.position[0]) from None


def _search(root: Element, setting: Setting) -> _SearchSetup:
    """From the file's header and its search parameters."""
    sample_s = _number(root, "header_parameters/tsamp")
    first = _number(root, "segment_parameters/segment_start_sample", 0)
    remaining = _number(root, "header_parameters/nsamples") - first
    samples = min(_number(root, "segment_parameters/segment_nsamples", 0) or remaining, remaining)
    if not samples > 0:
        raise ValueError("its segment holds no samples")
    # Without a size, peasoup takes the largest power of two that the data fill.
    size = _number(root, "search_parameters/size", 0) or 2 ** math.floor(math.log2(samples))
    start_mjd = _number(root, "header_parameters/tstart") + first * sample_s / DAY_S
    length_s = size * sample_s
    duration_s = min(size, samples) * sample_s

    # The resampling pivots on the middle of the FFT. Versions from 2022 to 2025 state an epoch
    # that is rounded to a 32-bit float, and that leaves out the segment's start.
    epoch_mjd = start_mjd + length_s / 2 / DAY_S
    stated = _number(root, "segment_parameters/segment_pepoch", epoch_mjd)
    if abs(stated * 256 - round(stated * 256)) > 1e-6:
        epoch_mjd = stated

    accels = sorted(float(trial.text or "") for trial in root.iterfind("acceleration_trials/trial"))
    centre_mhz = (setting.low_mhz + setting.high_mhz) / 2
    channel_mhz = abs(_number(root, "header_parameters/foff", 0))
    return _SearchSetup(
        middle_mjd=start_mjd + duration_s / 2 / DAY_S,
        epoch_mjd=epoch_mjd,
        duration_s=duration_s,
        length_s=length_s,
        accel_range=(
            _number(root, "search_parameters/acc_start", -C_MS),
            _number(root, "search_parameters/acc_end", C_MS),
        ),
        accel_step=float(np.median(np.diff(accels))) if len(accels) > 1 else 0.0,
        first_dm=_number(root, "dedispersion_trials/trial", 0),
        sample_s=sample_s,
        smearing_s=2 * DISPERSION_S * channel_mhz / centre_mhz**3 if centre_mhz > 0 else 0.0,
    )


def _row(search: _SearchSetup, candidate: Element, number: int) -> Row:
    """One candidate. Raises ValueError for one of a template-bank search."""
    if _number(candidate, "a1", 0):
        raise ValueError(
            "it comes from a template-bank search, so its period is not an observed one"
        )
    period_s = _number(candidate, "period")
    accel = _number(candidate, "acc")
    snr = _number(candidate, "snr")
    dm = _number(candidate, "dm")
    harmonics = 2 ** min(_number(candidate, "nh"), _MOST_DOUBLINGS)
    noise = MeasuredSpin.errors_of_fit(_TURNS_AT_UNIT_SNR / max(snr, 1.0), search.duration_s)
    grid_hz = UNIFORM_RMS / (harmonics * search.length_s)
    relative_err = math.hypot(noise.f0 * period_s, grid_hz * period_s, _FLOAT32_RMS)
    after_s = (search.middle_mjd - search.epoch_mjd) * DAY_S
    period_ms = 1e3 * period_s * (1 + accel * after_s / C_MS)
    row = Row(search.middle_mjd, search.duration_s, period_ms, period_ms * relative_err)
    row = row._replace(snr=snr, dm=dm, number=number)
    # The last trial stands for every acceleration beyond it.
    if not search.accel_range[0] < accel < search.accel_range[1]:
        return row
    accel_err = math.hypot(C_MS * period_s * noise.f1, UNIFORM_RMS * search.accel_step_at(dm))
    return row._replace(accel_ms2=accel, accel_err_ms2=accel_err)


def _number(parent: Element, tag: str, default: float | None = None) -> float:
    text = (parent.findtext(tag) or "").strip()
    if not text and default is None:
        raise ValueError(f"<{tag.rpartition('/')[2]}> is missing")
    return float(text or default or 0)


def _setting(root: Element) -> Setting:
    """The frame, the pointing and the rest of what the header says of the observation."""

    def header(tag: str) -> float:
        return _number(root, f"header_parameters/{tag}", 0)

    edges = sorted([header("fch1"), header("fch1") + header("foff") * (header("nchans") - 1)])
    telescope = int(header("telescope_id"))
    return Setting(
        barycentric=bool(header("barycentric")),
        position=pointing(_unpacked(header("src_raj")), _unpacked(header("src_dej"))),
        telescope=_SIGPROC_TELESCOPES.get(telescope, f"sigproc id {telescope}"),
        target=(root.findtext("header_parameters/source_name") or "").strip(),
        beam=str(int(header("ibeam")) or ""),
        low_mhz=radio_mhz(edges[0]),
        high_mhz=radio_mhz(edges[1]),
    )


def _unpacked(angle: float) -> str:
    """sigproc packs an angle as the number ddmmss.s."""
    digits = f"{abs(angle):011.4f}"
    return f"{'-' if angle < 0 else ''}{digits[:-9]}:{digits[-9:-7]}:{digits[-7:]}"
