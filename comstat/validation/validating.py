"""Running the checks of cases and of users' files."""

import os
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

from comstat.analysis.validation import Comparison
from comstat.errors import ModelError, ModelWarning, SolveError, collecting
from comstat.modelling.model import Model
from comstat.readers.catalogue import case_files, open_model
from comstat.readers.origin import loaded
from comstat.results.base import with_warnings
from comstat.results.validation import Validation
from comstat.validation.checker import Checker

Checks = Callable[[Checker], Any]
Subject = str | os.PathLike[str] | Model


@dataclass(frozen=True)
class _Job:
    name: str
    build: Callable[[], Model]
    checks: Checks
    running: Callable[[], AbstractContextManager[None]] = nullcontext


@with_warnings
def validate(
    *models: Subject, checks: Checks | None = None, progress: Callable[[float], None] | None = None
) -> Validation:
    """Run the function `checks` of each case or file; with none named, of every bundled case.

    A `.gms` file takes the checks of the `.py` file of the same name beside it. A `Model` needs
    `checks=`, a function of one `Checker`. Ctrl-C raises `KeyboardInterrupt`, with the partial
    result as its `validation`.
    """
    jobs = [_job(model, checks) for model in models or case_files()]
    outcomes: list[Comparison] = []
    try:
        for number, job in enumerate(jobs, 1):
            _run(job, outcomes)
            if progress:
                progress(number / len(jobs))
    except KeyboardInterrupt as interruption:
        interruption.validation = Validation(outcomes, is_whole=False)  # type: ignore[attr-defined]
        raise
    return Validation(outcomes)


def _job(model: Subject, checks: Checks | None) -> _Job:
    if isinstance(model, Model):
        if checks is None:
            raise ModelError("Give a Model its checks, as in cs.validate(model, checks=function).")
        return _Job(model.name, lambda: model, checks)
    file = holder = open_model(model)
    beside = file.path.with_suffix(".py")
    if checks is None and not file.checks() and beside.is_file() and not beside.samefile(file.path):
        holder = open_model(beside)
    checks = checks or holder.checks()
    if not callable(checks):
        raise ModelError(
            f"{os.fspath(model)} has no checks. Add to {beside.name} a "
            "function `def checks(check):`, as at the end of `comstat cases growth`."
        )
    return _Job(os.fspath(model), partial(loaded, file, {}), checks, holder.running)


def _run(job: _Job, outcomes: list[Comparison]) -> None:
    """A model that cannot be solved fails; a fault in the checks themselves is an error."""
    checker, before = Checker(job.name, job.build, outcomes), len(outcomes)
    with job.running(), collecting(pass_on=False), warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        try:
            job.checks(checker)
        except SolveError as error:
            checker.equal("the status of a solve", "completed", f"unsolved: {error}")
        except AssertionError as error:
            checker.equal("an assertion", "true", f"false: {error}".removesuffix(": "))
    if len(outcomes) == before:
        raise ModelError(
            f"The checks of {job.name} compare nothing. "
            "Call check.equal, check.table or check.closed_form."
        )
