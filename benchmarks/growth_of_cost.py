"""How time and memory grow with size. Each is a process of its own, timed in CPU seconds."""

import json
import resource
import statistics
import subprocess
import sys
import time
import warnings

import numpy as np

import comstat as cs
from benchmarks.small import bratu_model

# From independent solvers: P[1], P[3], mean utility and the countries not trading, at both ends.
MANY_COUNTRIES = {
    13: [
        (0.9697290213, 0.9992755835, 0.9865157708, 6),
        (0.9292956188, 0.9552583938, 0.9105364218, 54),
    ],
    41: [
        (0.9717534882, 1.0034169556, 0.9894108179, 21),
        (0.9435021432, 0.9729654740, 0.9216700488, 544),
    ],
}


def bratu() -> None:
    print("\nBratu's equation, a = 0.5 round its fold and back, with 101 values on each side")
    small, large = (_measured("bratu", points) for points in (9_999, 99_999))
    for points, run in ((9_999, small), (99_999, large)):
        print(
            f"  {points:7,} points: {run['seconds']:6.2f} s, "
            f"{run['added']:5.0f} MB, {run['steps']} steps"
        )
    print(
        f"  ratios: time {large['seconds'] / small['seconds']:.1f}, "
        f"memory {large['added'] / small['added']:.1f}"
    )


def many_countries() -> None:
    print("\nmany-countries, solved from a flat start and traced over tau = 0.02 to 0.4")
    each = []
    for size in MANY_COUNTRIES:
        run = _measured("many_countries", size)
        each.append(run["seconds"] / run["corners"])
        print(
            f"  size {size}: solved in {run['solving']:.1f} s; "
            f"{run['corners']:,} corners in {run['seconds']:.1f} s, "
            f"{1e3 * each[-1]:.1f} ms each; {run['factorisations']:,} factorisations; "
            f"peak {run['peak']:.0f} MB"
        )
    print(f"  ratio of the time for each corner: {each[1] / each[0]:.1f}")


def start_up() -> None:
    print("\nWhole processes, median of 15")
    commands = {
        "import numpy, scipy.linalg": ["-c", "import numpy, scipy.linalg"],
        "comstat trace growth": ["-m", "comstat", "trace", "growth", "--vary", "rho=0:0.5"],
        "comstat --help": ["-m", "comstat", "--help"],
    }
    times = {name: [] for name in commands}
    for name, arguments in list(commands.items()) * 15:
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times[name].append(time.perf_counter() - began)
    base = statistics.median(times["import numpy, scipy.linalg"])
    for name, runs in times.items():
        low, middle, high = np.percentile(runs, [25, 50, 75])
        print(
            f"  {name:28}{1e3 * middle:6.0f} ms ({1e3 * low:.0f} to {1e3 * high:.0f}), "
            f"ratio {middle / base:.2f}"
        )


def _measured(work: str, size: int) -> dict:
    command = [sys.executable, "-m", __spec__.name, work, str(size)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def _bratu(points: int) -> dict:
    bratu_model(1500).trace("a", to=4).table()  # loads the kernel
    before, began = _peak_megabytes(), time.process_time()
    path = bratu_model(points).trace("a", to=4)
    middle = path.table(101, show=f"u[{points // 2}]")[f"u[{points // 2}]"]
    seconds = time.process_time() - began
    # The differential equation's own fold and upper solution, which the differences approach.
    assert (path.status, len(path.events)) == ("returned", 1), path.message
    assert abs(path.events[0].at - 3.513830719) < 1e-7 and abs(middle[-1] - 5.135773) < 1e-5
    return {"seconds": seconds, "added": _peak_megabytes() - before, "steps": path.steps}


def _many_countries(size: int) -> dict:
    warnings.simplefilter("ignore", cs.ModelWarning)
    cs.load("many-countries").trace("tau", to=0.4)  # loads the kernel
    began = time.process_time()
    model = cs.load("many-countries", size=size)
    first = model.solve()
    solved = time.process_time()
    path = model.trace("tau", to=0.4, start=first)
    seconds = time.process_time() - solved
    assert path.status == "completed", path.message
    assert not any(name.startswith(("P[", "U[")) for name in path.non_unique)
    for at, right in zip((first, path.at(0.4)), MANY_COUNTRIES[size], strict=True):
        found = (
            at["P[1]"],
            at["P[3]"],
            at["mean_utility"],
            ((at["E"] + at["M"]).sum(-1) == 0).sum(),
        )
        assert np.abs(np.subtract(found, right)).max() < 1e-9, found
    return {
        "solving": solved - began,
        "seconds": seconds,
        "corners": sum(event.kind == "corner" for event in path.events),
        "factorisations": path._run.system.factoriser.count,
        "peak": _peak_megabytes(),
    }


if __name__ == "__main__":
    print(
        json.dumps(
            {"bratu": _bratu, "many_countries": _many_countries}[sys.argv[1]](int(sys.argv[2]))
        )
    )
