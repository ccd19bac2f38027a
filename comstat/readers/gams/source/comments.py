"""The kinds of comment that a program can switch on."""

import re

# An apostrophe inside a word, or one that is never closed, is part of unquoted text.
_QUOTED = r"""(?<!\w)'[^']*'|"[^"]*\""""


class Comments:
    """Blanks out comments, leaving every other character in its column."""

    def __init__(self) -> None:
        self.line_mark = "*"
        self.end_mark = "!!"
        self.brackets = ("/*", "*/")
        self.ends = False
        self.inline = False
        self.nested = False
        self._depth = 0

    @property
    def is_open(self) -> bool:
        """Whether a bracketed comment runs on from the line before."""
        return self._depth > 0

    def strip(self, text: str) -> str:
        marks = [self.end_mark] * self.ends + [self.brackets[0]] * self.inline
        if not self._depth and not any(mark in text for mark in marks):
            return text
        opening = re.compile("|".join([*map(re.escape, marks), _QUOTED]))
        kept, position = [], 0
        while position < len(text):
            if self._depth:
                end = self._close(text, position)
                kept.append(re.sub(r"[^\t]", " ", text[position:end]))
            elif not (found := opening.search(text, position)):
                end = len(text)
                kept.append(text[position:])
            elif found[0] not in marks:
                end = found.end()
                kept.append(text[position:end])
            elif self.inline and found[0] == self.brackets[0]:
                end, self._depth = found.end(), 1
                kept.append(text[position : found.start()] + " " * len(found[0]))
            else:
                kept.append(text[position : found.start()])
                break
            position = end
        return "".join(kept)

    def _close(self, text: str, position: int) -> int:
        """Where the open comment ends on this line."""
        start, stop = self.brackets
        for found in re.finditer(f"{re.escape(stop)}|{re.escape(start)}", text[position:]):
            self._depth += -1 if found[0] == stop else self.nested
            if not self._depth:
                return position + found.end()
        return len(text)
