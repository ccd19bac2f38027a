"""One source for each inner loop, run by CPython on tiny work and by Numba otherwise.

Loading Numba takes longer than tracing a tiny model, so kernels start out interpreted. They are
compiled, or read from the cache, once the arrays are large or the interpreter has used up about
the time that loading would take. Both give the same bits. mpmath numbers are always interpreted.
"""

import functools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

LARGE_ARRAY = 3000
PATIENCE_SECONDS = 0.4
FIRST_PATIENCE_SECONDS = 6.0
"""While nothing is cached, since compiling takes far longer than loading."""

_sources: dict[Callable[..., Any], Callable[..., Any]] = {}
_unregistered: list[Callable[..., Any]] = []
_lean: set[Callable[..., Any]] = set()


class _Thread(threading.local):
    interpreting = False


class _Engine:
    compiled = False
    interpreted_seconds = 0.0
    announced = False


_thread = _Thread()


def inner(function: Function) -> Function:
    """Mark a function that only kernels call."""
    return compiled_as(function)(function)


def lean(function: Function) -> Function:
    """Mark a function that only kernels call, or a kernel's source, that makes no arrays.

    It need not count references, which costs two atomic operations for each array passed on.
    """
    _lean.add(function)
    return inner(function)


def compiled_as(source: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a function that compiled kernels replace by `source`."""

    def mark(function: Function) -> Function:
        _sources[function] = source
        _unregistered.append(function)
        return function

    return mark


def kernel(source: Function) -> Function:
    """Mark a loop that Python code, and other kernels, call with positional arguments."""
    machine_code: Callable[..., Any] | None = None

    @functools.wraps(source)
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if _thread.interpreting:
            return source(*arguments)
        if machine_code is None:
            if not (_Engine.compiled or _worth_compiling(source, arguments)):
                return _interpret(source, arguments)
            machine_code = _compile(source)
        try:
            return machine_code(*arguments)
        except SystemError as error:
            # Ctrl-C during machine code comes out wrapped, once or more.
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    return cast(Function, compiled_as(source)(call))


@contextmanager
def interpreted() -> Iterator[None]:
    """Run every kernel in CPython, as mpmath numbers need."""
    before = _thread.interpreting
    _thread.interpreting = True
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _thread.interpreting = before


def always_compile() -> None:
    """Use machine code from now on, for a caller that knows that much work is coming."""
    _Engine.compiled = True


def _interpret(source: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    began = time.thread_time()
    with interpreted():
        result = source(*arguments)
    _Engine.interpreted_seconds += time.thread_time() - began
    return result


def _worth_compiling(source: Callable[..., Any], arguments: tuple[Any, ...]) -> bool:
    spent = _Engine.interpreted_seconds
    if spent > FIRST_PATIENCE_SECONDS or _longest(arguments) > LARGE_ARRAY:
        return True
    return spent > PATIENCE_SECONDS and _is_cached(source)


@functools.cache
def _is_cached(source: Callable[..., Any]) -> bool:
    folder = _cache_folder(source)
    return folder is not None and any(folder.glob("*/*.nbi"))


def _longest(argument: Any) -> int:
    if isinstance(argument, tuple):
        return max(map(_longest, argument), default=0)
    return len(argument) if isinstance(argument, np.ndarray) else 0


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put Ctrl-C off: a half-imported Numba would fail in every later run of a notebook."""
    if "numba" in sys.modules or threading.current_thread() is not threading.main_thread():
        yield
        return
    pending: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: pending.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if pending:
        signal.raise_signal(signal.SIGINT)


def _compile(source: Callable[..., Any]) -> Callable[..., Any]:
    with _uninterrupted():
        import numba
        from numba.extending import overload

    _Engine.compiled = True
    while _unregistered:
        function = _unregistered.pop()
        called = _sources[function]
        overload(function, jit_options=_options(called), strict=False)(_returning(called))

    folder = _cache_folder(source)
    if not _Engine.announced and not _is_cached(source):
        _Engine.announced = True
        if sys.stderr is not None:
            print(
                "comstat: compiling part of its kernel, once; this may take a minute or two ...",
                file=sys.stderr,
            )
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        compiler = numba.njit(cache=folder is not None, **_options(source))
        compiled: Callable[..., Any] = compiler(source)
    finally:
        numba.config.CACHE_DIR = users_folder
    return compiled


def _options(source: Callable[..., Any]) -> dict[str, Any]:
    from numba.core.cpu import CPUTargetOptions

    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
    if hasattr(CPUTargetOptions, "_nrt"):  # Numba does not promise to keep this option
        options["_nrt"] = source not in _lean
    return options


def _returning(source: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: source


def _fingerprint(source: Callable[..., Any]) -> str:
    """A digest of the files and constants that a kernel is made from.

    Numba notices changes only in the file of the function that it caches, not in those it calls.
    """
    import hashlib

    pending, seen, parts = [source], {source}, set()
    while pending:
        function = pending.pop()
        parts.add(_text_of(function.__code__.co_filename))
        names = function.__code__.co_names
        for name in names:
            used = function.__globals__.get(name)
            if isinstance(used, int | float | tuple):
                parts.add(f"{name}={used}".encode())
            is_ours = isinstance(used, ModuleType) and used.__name__.startswith("comstat")
            for called in [getattr(used, other, None) for other in names] if is_ours else [used]:
                if isinstance(called, FunctionType) and _sources.get(called, source) not in seen:
                    seen.add(_sources[called])
                    pending.append(_sources[called])
    return hashlib.sha256(b"".join(sorted(parts))).hexdigest()[:16]


@functools.cache
def _text_of(file: str) -> bytes:
    return Path(file).read_bytes()


def _cache_folder(source: Callable[..., Any]) -> Path | None:
    """A writable folder for one kernel, or None."""
    name = f"{source.__name__.strip('_')}-{_fingerprint(source)}"
    for base in _cache_bases():
        folder = base / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


def _cache_bases() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.environ.get(variable):
            yield Path(os.environ[variable]) / "comstat"
    yield Path(os.path.expanduser("~")) / ".cache" / "comstat"
    yield Path(__file__).parent / "__pycache__"
