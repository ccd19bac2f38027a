"""Compare the tracer with brute force on many random problems.

Usage: python -m benchmarks.random_paths [COUNT [FIRST_SEED]]
"""

import sys
import traceback

from tests.brute_force import KINDS, verify


def main(count: int = 10_000, first: int = 0) -> int:
    failures = 0
    for seed in range(first, first + count):
        try:
            verify(seed)
        except Exception as error:
            failures += 1
            line = traceback.extract_tb(error.__traceback__)[-1].line
            print(f"seed {seed} ({KINDS[seed % len(KINDS)]}): {line} {error!r}"[:300], flush=True)
    print(f"{count - failures:,} of {count:,} problems agree with brute force.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
