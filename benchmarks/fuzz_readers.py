"""Coverage-guided fuzzing of every reader: anything but a result or an InputError is a fault.

pip install atheris
python -m benchmarks.fuzz_readers -max_total_time=600 -timeout=10 -malloc_limit_mb=500 -rss_limit_mb=2000
"""

import shutil
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(
    include=[
        "orbsparse.readers",
        "orbsparse.text.notation",
        "orbsparse.astro.sky",
        "orbsparse.astro.times",
    ]
):
    from orbsparse.errors import InputError
    from orbsparse.readers.formats import read_file
    from orbsparse.readers.presto.inf import read_inf
    from orbsparse.readers.request import Request

FIXTURES = Path(__file__).parent.parent / "fixtures"


def main() -> None:
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as scratch:
        folder, corpus = Path(scratch), Path(scratch) / "corpus"
        corpus.mkdir()
        samples = [*FIXTURES.glob("formats/*"), *FIXTURES.glob("paper/*")]
        samples += [
            sorted(one.glob(pattern))[0]
            for one in FIXTURES.glob("presto/*")
            for pattern in ("*0", "*.inf", "*.cand", "*.pfd", "*.bestprof")
            if any(one.glob(pattern))
        ]
        for number, sample in enumerate(samples):
            shutil.copy(sample, corpus / str(number))
        inf = sorted(FIXTURES.glob("presto/barycentred/*.inf"))[0]
        for name in ("case.inf", inf.name):
            shutil.copy(inf, folder / name)

        def one_input(data: bytes) -> None:
            path = folder / ("case.per" if len(data) % 2 else "case_ACCEL_0")
            path.write_bytes(data)
            with suppress(InputError):
                read_file(Request(path, ("mjd", "period_ms", "err") if len(data) % 7 == 0 else ()))
            with suppress(InputError):
                read_inf(path)

        atheris.Setup(
            [
                *sys.argv,
                "-max_len=16000",
                f"-artifact_prefix={tempfile.gettempdir()}/",
                str(corpus),
            ],
            one_input,
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main()
