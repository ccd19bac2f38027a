"""Dollar control options: turns files into the lines that the parser reads.

Lines are handed over one at a time, because `$if declared x` and `$eval` ask about what has been
parsed so far.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PureWindowsPath

from comstat.errors import ModelError
from comstat.gams import limits
from comstat.gams.comments import Comments
from comstat.gams.constants import constant
from comstat.gams.environment import Environment, Frame
from comstat.gams.macros import Macro
from comstat.gams.places import GamsError, Place
from comstat.gams.sources import find_file, read_lines
from comstat.gams.symbols import Program

MPSGE = "MPSGE models are not supported. Write the model's equations as an MCP."
GDX = "GDX input is not supported. Put the data in the file, or in a text file that it includes."

_DIRECTIVE = re.compile(r"\s*([A-Za-z]\w*)(?:\.(\w+))?")
# Any other indented `$` is a condition that continues the line before.
_INDENTED = re.compile(
    r"\s+\$(set(?:local|global)?|eval|if(?:then)?[ie]?|else(?:if[ie]?)?|endif|"
    r"(?:bat)?include|o(?:n|ff)text|macro|title|exit)(?![\w(])",
    re.IGNORECASE,
)
_WORD = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|(\S+))""")
_COMPARISON = re.compile(r"""\s*("[^"]*"|'[^']*'|[^\s=]*)\s*==\s*("[^"]*"|'[^']*'|\S*)""")
_SWITCH = re.compile(
    r"(on|off)(multir?|empty|delim|dotl|eps|end|undf|order|listing|symxref|symlist|uellist|uelxref"
    r"|upper|digit|dollar|include|warning|margin|global|local|expand|macro|recurse|embedded|log"
    r"|strictsingleton|implicitassign|verbatim|uni|filtered|checkerrorlevel|dotscale|text|put)"
)
_LISTING_ONLY = re.compile(
    r"s?title|eject|hidden|remark|log|show\w*|lines|double|single|stars|version|setddlist"
    r"|clearerrors?|maxgoto|phantom|expose|hide|protect|purge|warning|debug"
)
_TYPE_TESTS = {
    "settype": "set",
    "partype": "parameter",
    "vartype": "variable",
    "equtype": "equation",
    "modtype": "model",
    "acrtype": "acronym",
    "filtype": "file",
}


def _word(text: str) -> tuple[str, str]:
    """The first word or quoted string of `text`, and what follows it."""
    found = _WORD.match(text)
    return (found[found.lastindex or 0], text[found.end() :]) if found else ("", "")


def _unquoted(text: str) -> str:
    text = text.strip()
    quoted = re.match(r"""(["'])(.*?)\1\s*;?$""", text)
    return quoted[2] if quoted else text


class Preprocessor:
    def __init__(self, path: Path, program: Program, define: Mapping[str, object]) -> None:
        self.program = program
        self.macros: dict[str, Macro] = {}
        self.switches: set[str] = set()
        self.comments = Comments()
        scoped = {name.lower(): str(value) for name, value in define.items()}
        self.environment = Environment(Frame(path, read_lines(path), scoped=scoped))
        self._frames = self.environment.frames
        self._dollar = "$"
        self._margins = [1, limits.LINE_LENGTH]
        self._open_blocks: list[Place] = []
        self._echoed: dict[str, list[str]] = {}
        self._jumps = 0
        program.files.append(path)

    def lines(self) -> Iterator[tuple[str, Place]]:
        """Each line of code, without its comments."""
        while self._frames:
            place = self._next()
            if place is None:
                self._frames.pop()
            elif self.comments.is_open or not place.text.startswith(self.comments.line_mark):
                place = place._replace(text=self.environment.substitute(place.text, place))
                code = self._code(place)
                if code and not code.isspace():
                    yield code, place
        if self._open_blocks:
            raise GamsError(self._open_blocks[-1], "This $ifthen has no $endif.")

    def _next(self) -> Place | None:
        frame = self._frames[-1]
        if frame.position >= len(frame.lines):
            return None
        frame.position += 1
        place = Place(str(frame.path), frame.position, frame.lines[frame.position - 1])
        if len(place.text) > limits.LINE_LENGTH:
            limit = f"{limits.LINE_LENGTH:,} characters"
            raise GamsError(place, f"This line is longer than the limit of {limit}.")
        return place

    def _code(self, place: Place) -> str:
        """Obey the line's directives; return the code that is left, in its own columns."""
        text = place.text
        if self.comments.is_open:
            return self.comments.strip(text)
        for _ in range(limits.NESTING):
            directive = self._directive(text)
            if directive is None:
                break
            text = self._obey(*directive, place).lstrip()
        else:
            raise GamsError(place, f"More than {limits.NESTING} directives on one line.")
        if text.startswith(self.comments.line_mark):
            return ""
        first, last = self._margins
        text = text.rjust(len(place.text))[first - 1 : last]
        return self.comments.strip(" " * (first - 1) + text)

    def _directive(self, text: str) -> tuple[str, str, str] | None:
        """The name, tag and remainder of a line that is a directive."""
        if text.lstrip().startswith(self._dollar * 2):
            text = text.lstrip()[1:]
        elif (indented := _INDENTED.match(text)) and indented[
            1
        ].lower() not in self.program.symbols:
            text = text.lstrip()
        if not text.startswith(self._dollar):
            return None
        found = _DIRECTIVE.match(text, 1)
        if not found:
            return ("", "", "") if text[1:].isspace() or not text[1:] else None
        return found[1].lower(), (found[2] or "").lower(), text[found.end() :]

    def _obey(self, name: str, tag: str, rest: str, place: Place) -> str:
        """Carry out one directive. Returns what is left of the line to read."""
        if name in ("if", "ifi", "ife"):
            holds, rest = self._condition(name[2:], rest, place)
            if not holds and not rest.strip():
                self._next()
            return rest if holds else ""
        if name == "label":
            rest = _word(rest)[1].strip().removeprefix(self._dollar)
            return self._dollar + rest if rest[:1].isalpha() else ""
        if name == "ontext":
            self._text_block(place)
        elif (remainder := self._setting(name, rest, place)) is not None:
            return self._dollar + remainder if re.match(r"\s*[A-Za-z]", remainder) else ""
        elif re.fullmatch(r"ifthen[ie]?|elseif[ie]?|else|endif", name):
            self._block(name, rest, place)
        elif found := re.fullmatch(r"(set|eval|drop)(|local|global)", name):
            self._variable(found[1], self.environment.scope(found[2]), rest, place)
        elif name in ("include", "batinclude", "libinclude", "sysinclude"):
            self._include(name, rest, place)
        elif name == "macro":
            self._macro(rest, place)
        elif name in ("goto", "exit", "stop", "terminate", "abort", "error", "shift"):
            self._jump(name, tag, rest, place)
        elif name in ("clear", "kill"):
            for symbol in re.findall(r"\w+", rest):
                self.program.find(symbol, place).clear()
        elif name and not _LISTING_ONLY.fullmatch(name):
            self._outside(name, rest, place)
        return ""

    def _setting(self, name: str, rest: str, place: Place) -> str | None:
        """Options of which a line may hold several. Returns the remainder, or None for others."""
        comments = self.comments
        if found := re.fullmatch(r"(on|off)(eolcom|inline|nestcom)", name):
            kind = {"eolcom": "ends", "inline": "inline", "nestcom": "nested"}[found[2]]
            setattr(comments, kind, found[1] == "on")
        elif (found := _SWITCH.fullmatch(name)) and name != "onput":
            self.switches -= {"multi", "multir"} if "multi" in name else {found[2]}
            self.switches |= {found[2]} if found[1] == "on" else set()
        elif name in ("eolcom", "comment", "dollar", "inlinecom", "escape", "mincol", "maxcol"):
            return self._marks(name, rest, place)
        else:
            return None
        return rest

    def _marks(self, name: str, rest: str, place: Place) -> str:
        mark, rest = _word(rest)
        if not mark:
            raise GamsError(place, f"${name} needs an argument.")
        if name == "eolcom":
            self.comments.end_mark, self.comments.ends = mark, True
        elif name == "inlinecom":
            closing, rest = _word(rest) if rest.strip() else ("", "")
            half = len(mark) // 2
            brackets = (mark, closing) if closing else (mark[:half], mark[half:])
            if not all(brackets):
                raise GamsError(place, "$inlinecom needs an opening and a closing mark.")
            self.comments.brackets, self.comments.inline = brackets, True
        elif name == "comment":
            self.comments.line_mark = mark[0]
        elif name == "dollar":
            self._dollar = mark[0]
        elif name == "escape":
            self._frames[-1].escape = mark.strip("%")
        elif re.fullmatch(r"[1-9][0-9]{0,5}", mark):
            self._margins[name == "maxcol"] = int(mark)
        else:
            raise GamsError(place, f"${name} needs a column number.")
        return rest

    def _until(self, closing: str, opening: Place) -> list[Place]:
        """The raw lines up to the directive `closing`."""
        block: list[Place] = []
        while (place := self._next()) is not None:
            if (self._directive(place.text) or ("",))[0] == closing:
                return block
            block.append(place)
        raise GamsError(opening, f"This block has no ${closing}.")

    def _text_block(self, opening: Place) -> None:
        for place in self._until("offtext", opening):
            if re.match(r"\$model\s*:", place.text, re.IGNORECASE):
                self.program.mpsge = place

    def _condition(self, mode: str, text: str, place: Place) -> tuple[bool, str]:
        """The outcome of the test that `text` begins with, and the rest of it."""
        negation = re.match(r"\s*not\s", text, re.IGNORECASE)
        text = text[negation.end() :] if negation else text
        if mode == "e":
            expression, rest = _word(text)
            holds = bool(constant(self.program, expression, place))
        elif found := _COMPARISON.match(text):
            left, right = (_unquoted(side.lower() if mode else side) for side in found.groups())
            holds, rest = left == right, text[found.end() :]
        else:
            test, rest = _word(text)
            holds, rest = self._test(test.lower(), rest, place)
        return holds != bool(negation), rest

    def _test(self, test: str, rest: str, place: Place) -> tuple[bool, str]:
        if test in ("errorfree", "decla_ok", "warnings", "putopen"):
            return test in ("errorfree", "decla_ok"), rest
        subject, rest = _word(rest)
        if test == "dimension":
            name, rest = _word(rest)
            symbol = self.program.symbols.get(name.lower())
            return symbol is not None and str(symbol.dimension) == subject, rest
        symbol = self.program.symbols.get(subject.lower())
        is_macro = subject.lower() in self.macros
        outcomes: dict[str, Callable[[], object]] = {
            "set": lambda: self.environment.value(subject) is not None,
            "setglobal": lambda: subject.lower() in self.environment.globals,
            "setlocal": lambda: subject.lower() in self._frames[-1].local,
            "setenv": lambda: False,
            "exist": lambda: subject.lower() in self._echoed or self._find(subject),
            "dexist": lambda: self._find(subject),
            "declared": lambda: symbol or is_macro,
            "defined": lambda: (symbol and symbol.root.defined) or is_macro,
            "mactype": lambda: is_macro,
            "xxxtype": lambda: not symbol and not is_macro,
            "errorlevel": lambda: subject == "0",
            "gamsversion": lambda: True,
            "solver": lambda: subject.lower() in ("path", "miles"),
        }
        if test in _TYPE_TESTS:
            return symbol is not None and symbol.kind == _TYPE_TESTS[test], rest
        if test not in outcomes:
            raise GamsError(place, f"'{test}' is no test that $if knows. Compare text with ==.")
        return bool(outcomes[test]()), rest

    def _block(self, name: str, rest: str, place: Place) -> None:
        if name.startswith("ifthen"):
            self._open_blocks.append(place)
            while name != "else" and not self._condition(name[6:], rest, place)[0]:
                name, rest, place = self._next_branch()
                if name == "endif":
                    self._open_blocks.pop()
                    return
            return
        if not self._open_blocks:
            raise GamsError(place, f"This ${name} has no $ifthen.")
        while name != "endif":
            name, _, _ = self._next_branch()
        self._open_blocks.pop()

    def _next_branch(self) -> tuple[str, str, Place]:
        depth = 0
        while (place := self._next()) is not None:
            name, _, rest = self._directive(place.text) or ("", "", "")
            if name == "ontext":
                self._until("offtext", place)
            elif depth == 0 and re.fullmatch(r"elseif[ie]?|else|endif", name):
                return name, self.environment.substitute(rest, place), place
            depth += name.startswith("ifthen") - (name == "endif")
        raise GamsError(self._open_blocks[-1], "This $ifthen has no $endif.")

    def _variable(self, action: str, scope: dict[str, str], rest: str, place: Place) -> None:
        found = re.match(r"\s*(\w+)\s*=?", rest)
        if not found:
            raise GamsError(place, f"${action} needs a name.")
        name, value = found[1].lower(), _unquoted(self.comments.strip(rest[found.end() :]))
        if action == "drop":
            scope.pop(name, None)
        else:
            scope[name] = (
                f"{constant(self.program, value, place):.15g}" if action == "eval" else value
            )

    def _macro(self, definition: str, place: Place) -> None:
        definition = self.comments.strip(definition).rstrip()
        while definition.endswith("\\") and (following := self._next()) is not None:
            if not following.text.startswith(self.comments.line_mark):
                text = self.environment.substitute(following.text, following)
                definition = f"{definition[:-1]} {self.comments.strip(text).rstrip()}"
        macro = Macro.parse(definition, place)
        self.macros[macro.name.lower()] = macro

    def _count_jump(self, place: Place) -> None:
        self._jumps += 1
        if self._jumps > limits.JUMPS:
            raise GamsError(place, f"More than the limit of {limits.JUMPS:,} includes and jumps.")

    def _jump(self, name: str, tag: str, rest: str, place: Place) -> None:
        frame = self._frames[-1]
        if name == "shift":
            del frame.arguments[1:2]
            return
        if name == "error" or (name == "abort" and tag != "noerror"):
            raise GamsError(place, f"The file stops itself: {_unquoted(rest)}")
        self._open_blocks[:] = [
            block for block in self._open_blocks if name == "goto" or block.file != place.file
        ]
        if name == "goto":
            self._count_jump(place)
            frame.position = self._label(_word(rest)[0], place)
            if frame.position < place.line:
                self._check_progress(place)
        elif name == "exit":
            frame.position = len(frame.lines)
        else:
            self._frames.clear()
            self._open_blocks.clear()
            self.program.terminated = name != "stop"

    def _check_progress(self, place: Place) -> None:
        """Refuse a jump back that finds everything a condition could ask about as it was."""
        frame, program = self._frames[-1], self.program
        scopes = [list(s.items()) for s in (frame.scoped, frame.local, self.environment.globals)]
        state = (scopes, list(frame.arguments), len(program.symbols), program.elements)
        if frame.states.get(place.line) == state:
            raise GamsError(place, "This $goto loops for ever: nothing changes between its passes.")
        frame.states[place.line] = state

    def _label(self, label: str, place: Place) -> int:
        frame = self._frames[-1]
        if frame.labels is None:
            frame.labels = {}
            for position, text in enumerate(frame.lines):
                name, _, rest = self._directive(text) or ("", "", "")
                if name == "label":
                    frame.labels.setdefault(_word(rest)[0].lower(), []).append(position)
        positions = frame.labels.get(label.lower())
        if not positions:
            raise GamsError(place, f"There is no $label {label} in this file.")
        target = next((later for later in positions if later >= frame.position), positions[0])
        self._leave_blocks(frame.position, target)
        return target

    def _leave_blocks(self, start: int, target: int) -> None:
        """Close the $ifthen blocks that a jump leaves."""
        if not self._open_blocks:
            return
        forward = target >= start
        passed = self._frames[-1].lines[start:target] if forward else []
        depth = lowest = 0
        for text in passed:
            name = (self._directive(text) or ("",))[0]
            depth += name.startswith("ifthen") - (name == "endif")
            lowest = min(lowest, depth)
        here = str(self._frames[-1].path)
        kept = [b for b in self._open_blocks if forward or b.file != here or b.line <= target]
        self._open_blocks[:] = kept[: max(0, len(kept) + lowest)]

    def _find(self, name: str, suffixes: tuple[str, ...] = ("",)) -> Path | None:
        folders = [self.environment.main.parent, self._frames[-1].path.parent]
        return find_file(name, folders, suffixes=suffixes) if name else None

    def _include(self, kind: str, rest: str, place: Place) -> None:
        name, rest = _word(self.comments.strip(rest))
        name = name.rstrip(";")
        if name.lower().startswith("mpsgeset"):
            raise GamsError(self.program.mpsge or place, MPSGE)
        self._count_jump(place)
        if len(self._frames) > limits.INCLUDE_DEPTH:
            raise GamsError(
                place, f"Includes nest deeper than the limit of {limits.INCLUDE_DEPTH}."
            )
        frame = self._open(name, kind, place)
        if kind == "include":
            frame.arguments = self._frames[-1].arguments
        else:
            words = (found[found.lastindex or 0] for found in _WORD.finditer(rest))
            frame.arguments = [name, *words]
        self._frames.append(frame)

    def _open(self, name: str, kind: str, place: Place) -> Frame:
        suffixes = ("", ".gms")
        for suffix in suffixes:
            if (lines := self._echoed.get(name.lower() + suffix)) is not None:
                return Frame(Path(name + suffix), list(lines))
        path = self._find(name, suffixes)
        if path is None and (path := self._find(PureWindowsPath(name).name, suffixes)):
            self.program.notes.warn(place, f"there is no {name}; reading {path} in its place.")
        if path is None:
            hint = " GAMS's own include libraries are not here." * kind.startswith(("lib", "sys"))
            if self.program.command is not None:
                hint += f" The command at {self.program.command} may make it, but is never run."
            raise GamsError(place, f"Cannot find the file '{name}' to include.{hint}")
        if self.program.command is not None and name.lower() in self.program.command.text.lower():
            cause = f"{name} may come from the command on line {self.program.command.line}"
            self.program.notes.warn(place, f"{cause}, which was not run; reading it as it is.")
        try:
            lines = read_lines(path)
        except ModelError as error:
            raise GamsError(place, str(error)) from None
        self.program.files.append(path)
        return Frame(path, lines)

    def _outside(self, name: str, rest: str, place: Place) -> None:
        """Directives that reach beyond the file: none is carried out."""
        if name in ("echo", "echon", "onecho", "onechos", "onechov"):
            self._echo(name, rest, place)
        elif name in ("onput", "onputs", "onputv"):
            self._until("offput", place)
            self.program.left_out(place, "put")
        elif name in ("call", "hiddencall", "calltool", "setenv", "dropenv"):
            self.program.command = place
            self.program.left_out(place, f"${name}")
        elif name in ("gdxout", "unload", "gdxunload", "save", "compress", "encrypt"):
            self.program.left_out(place, f"${name}")
        elif name.startswith(("gdx", "load", "declareandload")):
            raise GamsError(place, GDX)
        elif name in ("model", "sectors", "commodities", "consumers", "prod", "demand"):
            raise GamsError(place, MPSGE)
        elif name.startswith("onembeddedcode"):
            raise GamsError(place, "Embedded code is not supported: a GAMS file is read as data.")
        else:
            raise GamsError(place, f"The dollar control option ${name} is not supported.")

    def _echo(self, name: str, rest: str, place: Place) -> None:
        """Keep echoed text in memory, where a later $include finds it."""
        text, arrow, target = rest.rpartition(">")
        if not arrow:
            raise GamsError(place, f"${name} needs > and a file name.")
        append = text.endswith(">")
        if name.startswith("on"):
            block = self._until("offecho", place)
            expand = self.environment.substitute
            lines = [p.text if name == "onechov" else expand(p.text, p) for p in block]
        else:
            lines = [_unquoted(text.removesuffix(">"))]
        key = _unquoted(target).lower()
        if not append:
            self._echoed.pop(key, None)
        self._echoed.setdefault(key, []).extend(lines)
        self.program.left_out(place, "$echo")
