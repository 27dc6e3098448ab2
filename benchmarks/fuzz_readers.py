"""Coverage-guided fuzzing of every reader: anything but a result or an InputError is a fault.

pip install atheris
python -m benchmarks.fuzz_readers -max_total_time=600
"""

import shutil
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

_INSTRUMENTED = [
    "orbsparse.readers",
    "orbsparse.text.notation",
    "orbsparse.astro",
    "orbsparse.folding.from_fold",
    "orbsparse.folding.frames",
]
with atheris.instrument_imports(include=_INSTRUMENTED):
    from benchmarks.simulated_folds import FoldPlan, spin_phase, sub_integrations, write_fold
    from benchmarks.simulated_series import write_series
    from orbsparse.astro.solar_system import find_solar_system
    from orbsparse.errors import InputError
    from orbsparse.folding.choice import extent_of
    from orbsparse.folding.cleaning import clean_samples
    from orbsparse.folding.frames import series_frame
    from orbsparse.folding.from_fold import observation_from_fold
    from orbsparse.folding.templates import template_from_bins, template_from_gaussians
    from orbsparse.readers.data_files import sort_data_files
    from orbsparse.readers.files import read_files
    from orbsparse.readers.parfile import ParFile
    from orbsparse.readers.presto.pfd import parse_pfd
    from orbsparse.readers.presto.template import read_template
    from orbsparse.readers.request import ReadOptions
    from orbsparse.readers.tim import read_tim
    from orbsparse.storage.tim import tim_text

FIXTURES = Path(__file__).parent.parent / "fixtures"
LIMITS = ["-timeout=10", "-malloc_limit_mb=500", "-rss_limit_mb=2000", "-max_len=20000"]
OPTIONS = [
    ReadOptions(),
    ReadOptions(frame="barycentric", duration_s=600.0),
    ReadOptions(("mjd", "period_ms", "err")),
]


TIM_SAMPLE = """\
FORMAT 1
obs1.ar 1400.5 60001.1234567890123 2.5 y -to 0.5 -padd 0.25 -dmo 0.1 -sys X
TIME -1
T2EFAC -sys X 1.2
JUMP
Cobs2.ar 1400.5 60002.1234567890123 2.5 pks
c               1400.500 60003.1234567890123     2.50                 -0.40000
 scan                     1400.500  60004.1234567890123    0.25    2.50        7
1930+150060005.1234567890123  2.50  1400.5000 -0.400000  AO
"""
PAR_SAMPLE = "RAJ 00 24 05.67(3)\nDECJ -72:04:52.6 1 2\nF0 192.736 944(2) Hz\nPB 17.2 +/- 0.1 h\n"
TEMPLATE_SAMPLE = "const = 0.1 +/- 0.1\nphas1 = 0.3 +/- 0.1\nfwhm1 = 0.1 +/- 0.1\nampl1 = 2\n"
SIGPROC_SAMPLE = (
    b"\x0c\0\0\0HEADER_START\x06\0\0\0nchans\x01\0\0\0\x05\0\0\0refdm\0\0\0\0\0\0\x35\x40"
)


def read_pulses(paths: list[Path]) -> None:
    """As `connect` reads folds and time series, up to where it needs an ephemeris."""
    solar_system = find_solar_system("DE421")
    found = sort_data_files(paths)
    for path in found.folds:
        with suppress(InputError):
            observation_from_fold(parse_pfd(path), path, 20.0, solar_system)
    for series in found.series:
        with suppress(InputError):
            extent_of(series)
            series_frame(series.inf, series.path, solar_system, (0.0, series.inf.last_s))
            clean_samples(series, period_s=0.005)


def read_as_series(data: bytes, folder: Path) -> None:
    """As the .inf of a sound series, and as the samples and the spectrum of a sound .inf."""
    (folder / "sound.inf").write_bytes(data)
    samples = np.frombuffer(data.ljust(8)[: len(data.ljust(8)) // 8 * 8], "<f4")
    series = write_series(folder / "samples.dat", samples, 1e-3)
    spectrum = Path(shutil.copy(series, series.with_suffix(".fft")))
    read_pulses([folder / "sound.dat", series, spectrum])


def read_as_template(path: Path) -> None:
    with suppress(InputError):
        values, is_gaussians = read_template(path)
        template = template_from_gaussians(values) if is_gaussians else template_from_bins(values)
        assert np.isfinite(template.harmonics).all()


def read_for_timing(path: Path) -> None:
    """As a .tim file, which is then written out again, and as a .par file."""
    with suppress(InputError):
        tim_text(read_tim([path])[0])
    with suppress(InputError):
        par = ParFile(path)
        par.position_errors_deg()
        par.spin()
        par.exact("PB")


def samples() -> list[Path]:
    """One file of each kind from each folder."""
    found = [*FIXTURES.glob("formats/*"), *FIXTURES.glob("paper/*")]
    found += FIXTURES.glob("faults/single/*")
    for folder in [*FIXTURES.glob("presto/*"), *FIXTURES.glob("faults/*")]:
        for pattern in ("*0", "*.inf", "*.cand", "*.pfd", "*.bestprof", "*.cands", "*.xml"):
            found += sorted(path for path in folder.rglob(pattern) if path.is_file())[:1]
    return found + sorted(FIXTURES.glob("campaign/barycentred-series/obs_60000*"))


def small_fold(folder: Path) -> Path:
    """In a real .pfd, nearly every change would fall among the samples."""
    plan = FoldPlan(spin_phase(200.0, 1e-6), parts=8, bins=8, with_polycos=True)
    profiles = sub_integrations(np.random.default_rng(0), plan, plan.phase, snr=30, duty=0.3)
    return write_fold(folder / "fold", plan, profiles).with_suffix("")


def small_raw_fold() -> bytes:
    """A real fold of raw data, whose header is told that it has 2 parts of 8 bins."""
    data = bytearray(min(FIXTURES.glob("campaign/folds/*.pfd")).read_bytes())
    subbands, parts, bins = np.frombuffer(data, "<i4", 3, offset=12)
    statistics = len(data) - 56 * parts * subbands
    profiles = statistics - 8 * parts * subbands * bins
    data[16:24] = np.array([2, 8], "<i4").tobytes()
    return bytes(data[: profiles + 128 * subbands] + data[statistics:][: 112 * subbands])


def main() -> None:
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as scratch:
        folder, corpus = Path(scratch), Path(scratch) / "corpus"
        corpus.mkdir()
        fold = small_fold(folder)
        noise = np.random.default_rng(0).normal(size=2048)
        write_series(folder / "sound.dat", noise, 1e-3, barycentric=True, spans=((0, 1500),))
        for number, sample in enumerate(
            [*samples(), *folder.glob("fold*"), *folder.glob("sound*")]
        ):
            shutil.copy(sample, corpus / str(number))
        (corpus / "tim").write_text(TIM_SAMPLE)
        (corpus / "par").write_text(PAR_SAMPLE)
        (corpus / "template").write_text(TEMPLATE_SAMPLE)
        (corpus / "sigproc").write_bytes(SIGPROC_SAMPLE)
        (corpus / "raw").write_bytes(small_raw_fold())
        inf = min(FIXTURES.glob("presto/barycentred/*.inf"))
        for name in ("case.inf", inf.name):
            shutil.copy(inf, folder / name)
        shutil.copy(f"{fold}.polycos", folder / "case_ACCEL_0.polycos")
        cand = Path(shutil.copy(min(inf.parent.glob("*.cand")), folder / "other_ACCEL_100.cand"))

        def one_input(data: bytes) -> None:
            """As a file of its own, and as each of the files that readers look for beside one."""
            own = folder / ("case.per" if len(data) % 2 else "case_ACCEL_0")
            roles = [(own, own), (folder / "other.inf", cand)]
            if len(data) < 1000:
                roles.append((Path(f"{fold}.polycos"), fold))
            for written, read in roles:
                written.write_bytes(data)
                with suppress(InputError):
                    read_files(read, OPTIONS[len(data) % len(OPTIONS)])
            read_for_timing(own)
            read_pulses([own, fold] if len(data) < 1000 else [own])
            read_as_series(data, folder)
            read_as_template(own)

        artifacts = f"-artifact_prefix={tempfile.gettempdir()}/"
        atheris.Setup([sys.argv[0], *LIMITS, artifacts, *sys.argv[1:], str(corpus)], one_input)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
