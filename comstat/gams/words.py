"""The words that GAMS reserves."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


VARIABLE_TYPES = _words(
    "free positive nonnegative negative binary integer sos1 sos2 semicont semiint"
)
DECLARED_KINDS = {
    word + plural: kind
    for word, kind in (
        ("set", "set"),
        ("parameter", "parameter"),
        ("scalar", "parameter"),
        ("table", "parameter"),
        ("variable", "variable"),
        ("equation", "equation"),
        ("model", "model"),
        ("acronym", "acronym"),
        ("file", "file"),
    )
    for plural in ("", "s")
}
DECLARATIONS = frozenset({*DECLARED_KINDS, *VARIABLE_TYPES, "singleton", "alias"})
WRITERS = _words(
    "put putclose putpage puttl puthd putclear put_utility put_utilities execute execute_unload "
    "execute_unloaddi execute_unloadidx executetool"
)
READERS = _words("execute_load execute_loaddc execute_loadpoint execute_loadhandle")
KEYWORDS = (
    DECLARATIONS
    | WRITERS
    | READERS
    | _words("display abort option options solve loop if while for repeat")
)
REDUCTIONS = _words("sum prod smin smax sand sor")
RESERVED = KEYWORDS | _words(
    "sum prod smin smax card ord and or not xor yes no inf eps na all else elseif until"
)

# Of variables and equations.
SUFFIXES = _words("l m lo up fx scale prior stage")
DERIVED_SUFFIXES = _words("range slack slacklo slackup infeas")
