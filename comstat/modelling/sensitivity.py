"""The method `Model.sensitivity`. Its work is imported only when it is called."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from comstat.modelling.model import Model
    from comstat.results.sensitivity import Sensitivity

File = str | os.PathLike[str]


def sensitivity(
    self: "Model",
    name: Any,
    to: Any = None,
    given: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    method: str = "taylor",
    *,
    draw: Mapping[str, Any] | None = None,
    design: str | None = None,
    draws: int | None = None,
    seed: int | None = None,
    scenarios: File | None = None,
    solver: str | None = None,
    show: str | Iterable[str] | None = None,
    workers: int = 1,
    scheduler: Any = None,
    resume: File | None = None,
    save_draws: File | None = None,
    progress: Callable[[float], None] | None = None,
) -> "Sensitivity":
    """Repeat a trace under uncertain parameters, and report the spread of its changes.

    `name`, `to`, `given`, `start`, `method` and `solver` are those of `trace`. `draw` maps
    parameters, or options of a loaded model, to laws: "uniform:LOW:HIGH",
    "triangular:LOW:MODE:HIGH", "normal:MEAN:SD" or "lognormal:MU:SIGMA". A drawn option rebuilds
    the model. `design` is "sobol" (the default), "random" or "stroud", with `draws` (256) and
    `seed` (0). In their place, `scenarios` names a CSV file with a row for each run.

    The draws run in this process, in `workers` local ones, or on the Dask cluster at the address
    `scheduler`, with the same result. `resume` names a file that keeps the finished draws, and
    `save_draws` a CSV file to write them to. `show` limits the names that are reported. Ctrl-C
    raises KeyboardInterrupt, with the result so far as its `sensitivity`.
    """
    from comstat.modelling.study import Running, Study

    running = Running(workers, scheduler, resume, save_draws, progress)
    study = Study(self, name, to, given, start=start, method=method, solver=solver)
    return study.run(study.plan(draw, design, draws, seed, scenarios), show, running)
