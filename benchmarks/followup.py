"""Planned windows against random ones, and the coverage of predict's intervals."""

import argparse

import numpy as np

import orbsparse
from benchmarks.cases import (
    MIN_ELEVATION_DEG,
    POSITION,
    SITE,
    draw,
    in_parallel,
    is_right,
    observe,
    visible_times,
)
from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import find_site

RANDOM_WINDOWS = 3  # for each case


def closed_loop(seed: int, case: int) -> list[float] | None:
    """Whether the best orbit is wrong before, after the plan and after chance; and if unique."""
    rng = np.random.default_rng([seed, case])
    truth, table = draw("circular-4", rng)
    result = orbsparse.solve(table, jobs=1)
    if result.status != "ambiguous":
        return None
    start, end = table.mjd[-1] + 0.5, table.mjd[-1] + 30
    window = orbsparse.plan(result, SITE, start, end, min_elevation_deg=MIN_ELEVATION_DEG, count=1)[
        0
    ]
    after = []
    for utc in np.append(window.mjd, visible_times(rng, RANDOM_WINDOWS, start, end))[:, None]:
        new = observe(
            rng,
            truth,
            utc + doppler(utc, np.zeros(1), find_site(SITE), POSITION).delay_s / 86400,
            window.duration_s,
        )
        after.append(orbsparse.solve(table.joined(new), jobs=1))
    wrong, unique = (
        [not is_right(one, truth) for one in after],
        [one.status == "unique" for one in after],
    )
    return [
        not is_right(result, truth),
        wrong[0],
        np.mean(wrong[1:]),
        unique[0],
        np.mean(unique[1:]),
        window.settle_probability,
    ]


def coverage(group: str, seed: int, case: int) -> np.ndarray | None:
    """Whether the 95% intervals hold the truth, inside the data and 100 days past them."""
    rng = np.random.default_rng([seed, case])
    truth, table = draw(group, rng)
    result = orbsparse.solve(table, jobs=1)
    rank = next(
        (rank for rank in range(len(result.solutions)) if is_right(result, truth, rank)), None
    )
    if rank is None:
        return None
    times = [rng.uniform(table.mjd[0], table.mjd[-1]), table.mjd[-1] + 100]
    predicted, true = (
        [one for one in orbsparse.predict(result, times) if one.rank == rank + 1],
        truth.observe(times),
    )
    period = [
        abs(one.period_ms - value) / one.period_err_ms
        for one, value in zip(predicted, true.period_ms, strict=True)
    ]
    accel = [
        abs(one.accel_ms2 - value) / one.accel_err_ms2
        for one, value in zip(predicted, true.accel_ms2, strict=True)
    ]
    return np.array(period + accel) < 1.96


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["loop", "coverage"])
    args = parser.parse_args()
    if args.only != "coverage":
        loops = [
            row
            for row in in_parallel(closed_loop, [(args.seed, case) for case in range(args.cases)])
            if row
        ]
        before, planned, random, settled, settled_random, promised = np.mean(loops, axis=0)
        print(f"{len(loops)} ambiguous cases, {before:.1%} with a wrong best orbit")
        print(f"wrong after one more detection: planned {planned:.1%}, random {random:.1%}")
        print(
            f"unique after it: planned {settled:.1%} (the plan said {promised:.1%}), "
            f"random {settled_random:.1%}\n",
            flush=True,
        )
    if args.only != "loop":
        print(
            "| group | cases | period, inside | period, 100 d later | "
            "acceleration, inside | acceleration, 100 d later |\n" + "| --- " * 6 + "|"
        )
        for group in ("circular-5", "circular-8", "eccentric-8", "optimistic-8"):
            held = [
                row
                for row in in_parallel(
                    coverage, [(group, args.seed, case) for case in range(args.cases // 2)]
                )
                if row is not None
            ]
            print(
                f"| {group} | {len(held)} | "
                + " | ".join(f"{share:.1%}" for share in np.mean(held, axis=0))
                + " |",
                flush=True,
            )


if __name__ == "__main__":
    main()
