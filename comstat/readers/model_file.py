"""A model's file, opened: it knows its options, and builds the model for any values of them."""

import inspect
import itertools
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import decode_source
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from comstat.errors import ModelError, listing, suggestion
from comstat.readers.blame import blamed, is_users
from comstat.readers.catalogue import find_model
from comstat.readers.origin import Origin
from comstat.readers.recording import keep, recording

if TYPE_CHECKING:
    from comstat.modelling.model import Model

_GAMS_OPTIONS = ("solve", "recalibrate", "define")
_serial = itertools.count(1)


def open_model(case_or_path: str | os.PathLike[str]) -> "ModelFile":
    return ModelFile(find_model(case_or_path))


def _plain(default: Any) -> Any:
    """The default if a worker can be sure to unpickle it, and otherwise None."""
    if isinstance(default, list | tuple):
        return default if all(_plain(item) is not None for item in default) else None
    return default if isinstance(default, Real | str) or hasattr(default, "tolist") else None


class ModelFile:
    """Opening a Python file runs it. A GAMS file is read only when its model is built."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_gams = path.suffix.lower() == ".gms"
        self.files: dict[str, bytes] = {}
        """The contents of the file and of those it has read, by absolute path."""
        self.namespace: dict[str, Any] = {}
        """The globals of a Python file."""
        self.options: dict[str, inspect.Parameter] = {}
        """The named arguments of `build`."""
        self._other_options = ""  # the name after ** in `build`
        self._location = Path(os.path.abspath(path))
        self._helpers: dict[str, ModuleType] = {}
        try:
            self.source = path.read_bytes()
        except OSError as error:
            raise ModelError(f"Cannot read {path}: {error.strerror}.") from error
        self.files[str(self._location)] = self.source
        if not self.is_gams:
            self._run()
            self._read_signature()

    def has_option(self, name: str) -> bool:
        return name in self.options or name in self._looked_up_options()

    def load(self, options: Mapping[str, Any]) -> "Model":
        """The model, which remembers where it came from."""
        from comstat.modelling.model import blueprint_of

        with recording(self.files):
            model = self.build(options)
        defaults = {name: _plain(argument.default) for name, argument in self.options.items()}
        defaults |= dict.fromkeys(self._looked_up_options())
        blueprint_of(model).origin = Origin(
            str(self._location), os.getcwd(), dict(options), defaults, self.files
        )
        return model

    def build(self, options: Mapping[str, Any]) -> "Model":
        from comstat.modelling.model import Model

        self._check(options)
        if self.is_gams:
            from comstat.readers.gams.model import load

            return load(self.path, **options)
        if "build" not in self.namespace or (not options and "model" in self.namespace):
            model = self.namespace["model"]
            if isinstance(model, Model):
                return model
            if "build" not in self.namespace:
                raise ModelError(f"{self.path}: `model` is a {type(model).__name__}, not a Model.")
        with self._running():
            built = self.namespace["build"](**options)
        if not isinstance(built, Model):
            what = "nothing" if built is None else f"a {type(built).__name__}"
            raise ModelError(f"{self.path}: build returned {what}. End it with `return model`.")
        return built

    def _looked_up_options(self) -> list[str]:
        """The names that a `build` with **options looks up in them."""
        if not (others := self._other_options):
            return []
        quoted = r"""["'](\w+)["']"""
        look_up = rf"\b{others}(?:\[|\.\w+\()\s*{quoted}|{quoted}\s+(?:not\s+)?in\s+{others}\b"
        return [a or b for a, b in re.findall(look_up, self._text()) if a + b not in self.options]

    def _check(self, options: Mapping[str, Any]) -> None:
        known = _GAMS_OPTIONS if self.is_gams else tuple(self.options)
        for name in options:
            if name not in known and not self._other_options:
                others = f"Its options are {listing(known, 12)}." if known else "It has none."
                raise ModelError(
                    f"{self.path.name} has no option {name}.{suggestion(name, known)} {others}"
                    f" A parameter is set when solving, by given={{{name!r}: ...}}."
                )
        for name, argument in self.options.items():
            if argument.default is argument.empty and name not in options:
                raise ModelError(f"{self.path}: build needs the option {name} (--set {name}=...).")

    def _run(self) -> None:
        module = ModuleType(f"_comstat_model_{next(_serial)}")
        module.__file__ = str(self._location)
        self.namespace = vars(module)
        self._helpers[module.__name__] = module  # dataclasses look their module up
        with recording(self.files), self._running():
            exec(compile(self._text(), module.__file__, "exec"), self.namespace)
        if not callable(self.namespace.get("build")):
            self.namespace.pop("build", None)
            if "model" not in self.namespace:
                raise ModelError(
                    f"{self.path} defines neither `model` nor `build`. At its top level, write"
                    " `model = cs.Model(...)`, or a function `build` that returns a model."
                )

    def _text(self) -> str:
        if b"\0" not in self.source:
            try:
                return decode_source(self.source)
            except (SyntaxError, UnicodeError):
                pass  # saved by an editor in an encoding that it does not declare
        from comstat.data.decoding import decode

        return decode(self.source).text

    def _read_signature(self) -> None:
        if "build" in self.namespace:
            for name, argument in inspect.signature(self.namespace["build"]).parameters.items():
                if argument.kind is argument.VAR_KEYWORD:
                    self._other_options = name
                elif argument.kind is not argument.VAR_POSITIONAL:
                    self.options[name] = argument

    @contextmanager
    def _running(self) -> Iterator[None]:
        """Run the user's code, which may import the modules beside it, and place its errors.

        Those modules are this file's own: another model's helper.py is another module.
        """
        folder = str(self._location.parent)
        before = set(sys.modules)
        sys.path.append(folder)
        sys.modules.update({n: module for n, module in self._helpers.items() if n not in before})
        try:
            yield
        except (Exception, SystemExit) as error:
            raise ModelError(blamed(error) or f"{self.path}: {error}") from error
        finally:
            sys.path.remove(folder)
            for name in set(sys.modules) - before:
                if name in self._helpers or self._is_beside(name):
                    self._helpers[name] = sys.modules.pop(name)
                    keep(getattr(self._helpers[name], "__file__", None) or "", self.files)

    def _is_beside(self, name: str) -> bool:
        file = getattr(sys.modules[name], "__file__", None)
        top = os.path.join(self._location.parent, name.partition(".")[0])
        return bool(file and file.startswith((top + ".py", top + os.sep)) and is_users(file))
