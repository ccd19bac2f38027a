"""Small models written in one line, in any units."""

import inspect

import comstat as cs

FREE, POSITIVE = (None, None), (0, None)


def small(equations, start, bounds=None, *, a=0.0, units=None, plain=()):
    """A model in the parameter `a`, from a function of it and of the variables that it names.

    A variable with bounds complements the equation in its own position, unless it is in `plain`.
    `units` measures a variable, `a` or an equation (by number) in units that many times smaller.
    """
    bounds, units = bounds or {}, units or {}
    names = list(inspect.signature(equations).parameters)[1:]
    model = cs.Model("small")
    parameter = model.parameter("a", a * units.get("a", 1)) / units.get("a", 1)
    symbols = []
    for name, guess in zip(names, start, strict=True):
        unit = units.get(name, 1)
        limits = bounds.get(name, FREE)
        lower, upper = limits(parameter) if callable(limits) else limits
        scaled = [None if value is None else value * unit for value in (guess, lower, upper)]
        symbols.append(model.variable(name, *scaled))
    found = equations(parameter, *(x / units.get(x.name, 1) for x in symbols))
    for number, (x, value) in enumerate(zip(symbols, found, strict=True)):
        paired = x.name in bounds and x.name not in plain
        model.equation(f"e{number}", value * units.get(number, 1), x if paired else None)
    return model
