"""Check the tracer on many random problems.

Against brute force, on small complementarity problems:

    python -m benchmarks.random_paths [COUNT [FIRST_SEED]]

On families of economic models, with COUNT problems of each:

    python -m benchmarks.random_paths COUNT [FIRST_SEED] --families all|NAME,… [--workers N]
"""

import argparse
import multiprocessing
import sys
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from tests.brute_force import KINDS, verify
from tests.families import FAMILIES, problem
from tests.families.harness import FALSE_STOP, NO_FIRST_POINT, RIGHT, WRONG

FAILURES = (WRONG, FALSE_STOP, NO_FIRST_POINT)


class Trial(NamedTuple):
    family: str
    seed: int
    variant: str
    unknowns: int
    verdict: str
    message: str
    seconds: float


def against_brute_force(seeds: range) -> int:
    failures = 0
    for seed in seeds:
        try:
            verify(seed)
        except Exception as error:
            failures += 1
            line = traceback.extract_tb(error.__traceback__)[-1].line
            print(f"seed {seed} ({KINDS[seed % len(KINDS)]}): {line} {error!r}"[:300], flush=True)
    print(f"{len(seeds) - failures:,} of {len(seeds):,} problems agree with brute force.")
    return failures


def run_trial(task: tuple[str, int]) -> Trial:
    began, one = time.process_time(), problem(*task)
    try:
        outcome = one.outcome()
    except Exception as error:
        error.add_note(f"The check itself failed on problem{task}.")
        raise
    return Trial(*task, one.variant, one.unknowns, *outcome, time.process_time() - began)


def use_one_thread() -> None:
    threadpool_limits(1)


def run_trials(tasks: list[tuple[str, int]], workers: int) -> Iterator[Trial]:
    if workers == 1:
        use_one_thread()
        yield from map(run_trial, tasks)
        return
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, use_one_thread) as pool:
        yield from pool.map(run_trial, tasks, chunksize=4)


def summary(name: str, trials: list[Trial]) -> str:
    counts, sizes = Counter(t.verdict for t in trials), [t.unknowns for t in trials]
    cells = [
        len(trials),
        f"{min(sizes)}–{max(sizes)}",
        *(counts[verdict] for verdict in FAILURES),
        f"{sum(t.seconds for t in trials) / len(trials):.3f}",
    ]
    return table_row(name, cells)


def table_row(name: str, cells: list[object]) -> str:
    widths = (10, 10, 7, 12, 16, 14)
    return f"{name:<10}" + "".join(f"{c:>{w}}" for c, w in zip(cells, widths, strict=True))


def on_families(families: list[str], seeds: range, workers: int) -> int:
    trials = []
    for t in run_trials([(family, seed) for seed in seeds for family in families], workers):
        trials.append(t)
        if t.verdict != RIGHT:
            which = f"{t.family} {t.seed} ({t.variant}, {t.unknowns} unknowns)"
            print(f"{which}: {t.verdict}: {' '.join(t.message.split())}"[:300], flush=True)
    print()
    print(table_row("family", ["problems", "unknowns", *FAILURES, "seconds each"]))
    for family in families:
        print(summary(family, [t for t in trials if t.family == family]))
    print(summary("all", trials))
    flags = Counter(t.message.partition(" ")[0] for t in trials)
    print(f"Of the false stops, {flags['EXCEPTION']} raised and {flags['TIME-OUT']} timed out.")
    return sum(t.verdict != RIGHT for t in trials)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("count", type=int, nargs="?", help="10,000, or 2,000 of each family")
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first seed")
    parser.add_argument("--families", help=f"all, or some of {','.join(FAMILIES)}")
    parser.add_argument("--workers", type=int, default=1, help="processes, for the families")
    options = parser.parse_intermixed_args()
    count = options.count
    if count is None:
        count = 2_000 if options.families else 10_000
    if count < 1 or options.workers < 1 or options.first < 0:
        parser.error("the count and the workers must be positive, and the seed at least 0")
    seeds = range(options.first, options.first + count)
    if not options.families:
        return 1 if against_brute_force(seeds) else 0
    families = list(FAMILIES) if options.families == "all" else options.families.split(",")
    if unknown := [name for name in families if name not in FAMILIES]:
        parser.error(f"there is no family {unknown[0]}; choose from {', '.join(FAMILIES)}")
    return 1 if on_families(families, seeds, options.workers) else 0


if __name__ == "__main__":
    sys.exit(main())
