"""Everything on standard error: warnings, errors and their exit statuses, and progress."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import click

from comstat.errors import ModelError, ModelWarning, SolveError
from comstat.report.layout import printable

STOPPED, WRONG_INPUT = 1, 2
_SECONDS_BEFORE_BAR = 1.0


def _remember_debug(ctx: click.Context, _: click.Parameter, given: bool) -> None:
    if given:
        ctx.meta["comstat.debug"] = True


debug_option = click.option(
    "--debug",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_remember_debug,
    help="Show the traceback of an error.",
)


def say(message: str) -> None:
    # sys.stderr is looked up now because the progress bar takes it over.
    print(*map(printable, message.expandtabs(4).splitlines()), sep="\n", file=sys.stderr)


def warnings_shown() -> list[str]:
    """The command's warnings so far, with those from reading its model and its options."""
    return list(click.get_current_context().meta.get("comstat.warnings", ()))


@contextmanager
def reported(ctx: click.Context) -> Iterator[None]:
    """Show each warning once, and turn an error into one message and an exit status."""
    seen: list[str] = ctx.meta.setdefault("comstat.warnings", [])

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.append(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", ModelWarning)
        warnings.showwarning = show_warning
        try:
            yield
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            message, status = _explained(error)
            if ctx.meta.get("comstat.debug"):
                import traceback

                traceback.print_exception(error)
            say(message)
            ctx.exit(status)


def _explained(error: BaseException) -> tuple[str, int]:
    from comstat.readers.blame import blamed

    if isinstance(error, KeyboardInterrupt):
        return "Interrupted.", STOPPED
    if isinstance(error, ModelError | SolveError):
        return f"Error: {error}", WRONG_INPUT if isinstance(error, ModelError) else STOPPED
    if isinstance(error, MemoryError):
        return "Error: out of memory. Try fewer --points, or --show fewer names.", STOPPED
    if in_users_code := blamed(error):
        return f"Error: {in_users_code}", WRONG_INPUT
    if isinstance(error, OSError):
        return f"Error: {error}", STOPPED
    fault = f"{type(error).__name__}: {error}"
    return f"Error: a fault in comstat itself ({fault}). --debug shows where.", STOPPED


@contextmanager
def progress_bar(activity: str) -> Iterator[Callable[[float], None]]:
    """Yields `progress(fraction)`. A bar appears on a terminal once the work has taken a second."""
    bar = _Bar(activity)
    timer = threading.Timer(_SECONDS_BEFORE_BAR, bar.show)
    timer.daemon = True
    if sys.stderr.isatty():
        timer.start()
    try:
        with redirect_stdout(sys.stderr):  # what a model prints must not spoil JSON or CSV
            yield bar.update
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        bar.hide()


class _Bar:
    def __init__(self, activity: str) -> None:
        self._activity = printable(activity)
        self._fraction: float | None = None
        self._display: Any = None

    def show(self) -> None:
        from rich import progress
        from rich.console import Console

        display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True, markup=False, highlight=False, emoji=False),
            transient=True,
            redirect_stdout=False,
        )
        display.add_task(self._activity, total=None)  # it pulses until a fraction is known
        display.start()
        self._display = display
        if self._fraction is not None:
            self.update(self._fraction)

    def update(self, fraction: float) -> None:
        self._fraction = fraction
        if self._display:
            self._display.update(self._display.task_ids[0], total=1, completed=fraction)

    def hide(self) -> None:
        if self._display:
            self._display.stop()
