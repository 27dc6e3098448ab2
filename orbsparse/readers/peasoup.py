"""peasoup's overview.xml."""

import math
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from orbsparse.constants import C_MS, DAY_S, DRIFT_PER_BIN_ERROR
from orbsparse.errors import InputError
from orbsparse.readers.presto.fourier import UNIFORM_RMS
from orbsparse.readers.records import Listing, Request, Row, Setting, checked_rows, pointing
from orbsparse.readers.text import blame, decode, read_bytes

_SIGPROC_TELESCOPES = {
    1: "Arecibo", 2: "Ooty", 3: "Nancay", 4: "Parkes", 5: "Jodrell", 6: "GBT", 7: "GMRT", 8: "Effelsberg", 9: "ATA",
    10: "SRT", 11: "LOFAR", 12: "VLA", 20: "CHIME", 21: "FAST", 30: "MWA", 64: "MeerKAT", 65: "KAT-7",
}  # fmt: skip


def is_peasoup(head: str) -> bool:
    return "<peasoup_search" in head or "DOCTYPE peasoup_search" in head


def read_peasoup(request: Request) -> list[Listing]:
    path = request.path
    try:
        root = ElementTree.fromstring((decode(read_bytes(path)) or "").lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            "it declares XML entities or a DTD, which peasoup never writes and are not expanded",
            path,
        ) from None
    except ParseError as error:
        raise InputError(
            f"cut short or broken XML ({str(error).partition(':')[0]})", path, error.position[0]
        ) from None

    with blame(path):
        sample_s, samples = (
            _number(root, "header_parameters/tsamp"),
            _number(root, "header_parameters/nsamples"),
        )
        first = _number(root, "segment_parameters/segment_start_sample", 0)
        samples = _number(root, "segment_parameters/segment_nsamples", 0) or samples - first
        # Without a size, peasoup takes the largest power of two that the data fill.
        size = _number(root, "search_parameters/size", 0) or 2 ** math.floor(math.log2(samples))
        start_mjd = _number(root, "header_parameters/tstart") + first * sample_s / DAY_S
        length_s, duration_s = size * sample_s, min(size, samples) * sample_s
        epoch = _number(root, "segment_parameters/segment_pepoch", start_mjd + length_s / 2 / DAY_S)
        middle = start_mjd + duration_s / 2 / DAY_S
        steps = np.diff(
            sorted(float(trial.text or "") for trial in root.iterfind("acceleration_trials/trial"))
        )
        accel_step = float(np.median(steps)) if len(steps) else 0.0
        searched = _number(root, "search_parameters/acc_end", 1) != _number(
            root, "search_parameters/acc_start", 0
        )
        setting = _setting(root)

    rows = []
    for number, candidate in enumerate(root.iterfind("candidates/candidate")):
        with blame(path, what=f"candidate {number}"):
            if _number(candidate, "a1", 0):
                raise ValueError(
                    "it comes from a template-bank search, so its period is not an observed one"
                )
            period_s, accel, snr = (_number(candidate, name) for name in ("period", "acc", "snr"))
            noise_bins, harmonics = 0.8 / max(snr, 1.0), 2 ** min(_number(candidate, "nh"), 5)
            relative_err = math.hypot(
                noise_bins * period_s / duration_s,
                UNIFORM_RMS * period_s / (harmonics * length_s),
                3e-8,
            )
            noise_accel = noise_bins * DRIFT_PER_BIN_ERROR * C_MS * period_s / duration_s**2
            period_ms = 1e3 * period_s * (1 + accel * (middle - epoch) * DAY_S / C_MS)
            row = Row(
                middle, duration_s, period_ms, period_ms * relative_err, snr=snr, number=number
            )
            if searched:
                row = row._replace(
                    accel_ms2=accel, accel_err_ms2=math.hypot(noise_accel, UNIFORM_RMS * accel_step)
                )
            rows.append(row._replace(dm=_number(candidate, "dm")))
    return [Listing(path, "peasoup", setting, checked_rows(rows, path))]


def _number(parent: Element, tag: str, default: float | None = None) -> float:
    text = (parent.findtext(tag) or "").strip()
    if not text and default is None:
        raise ValueError(f"<{tag.rpartition('/')[2]}> is missing")
    return float(text or default or 0)


def _setting(root: Element) -> Setting:
    def header(tag: str) -> float:
        return _number(root, f"header_parameters/{tag}", 0)

    edges, telescope = (
        sorted([header("fch1"), header("fch1") + header("foff") * (header("nchans") - 1)]),
        int(header("telescope_id")),
    )
    return Setting(
        barycentric=bool(header("barycentric")),
        position=pointing(_unpacked(header("src_raj")), _unpacked(header("src_dej"))),
        telescope=_SIGPROC_TELESCOPES.get(telescope, f"sigproc id {telescope}"),
        target=(root.findtext("header_parameters/source_name") or "").strip(),
        beam=str(int(header("ibeam")) or ""),
        low_mhz=edges[0],
        high_mhz=edges[1],
    )


def _unpacked(angle: float) -> str:
    """sigproc packs an angle as the number ddmmss.s."""
    digits = f"{abs(angle):011.4f}"
    return f"{'-' if angle < 0 else ''}{digits[:-9]}:{digits[-9:-7]}:{digits[-7:]}"
