"""Whether the equations that were dropped for a numeraire still hold."""

import numpy as np

from comstat.errors import listing
from comstat.system.scaling import weigh
from comstat.system.system import System
from comstat.tape import sweeps
from comstat.tape.arrays import Floats, no_nodes
from comstat.tape.jacobian import differentiate_rows, empty_jacobian, find_pattern
from comstat.tape.program import Program

TOLERANCE = 1e-8
_VERDICT = "the model breaks Walras' law"


def broken(
    system: System, z: Floats, tolerance: float = TOLERANCE, sizes: Floats | None = None
) -> dict[str, float]:
    """The residual of each such equation that fails at z, compared with the size of its terms.

    On a path, z is off by a rounding error of the `sizes` that it has had, even where it is 0.
    """
    problem, code = system.problem, system.code
    if not len(problem.walras):
        return {}
    nodes = system.program.outputs[system.output_count + problem.walras]
    value = system.values(z)
    residuals = value[nodes]
    if (np.abs(residuals) <= tolerance * np.abs(value[code.left[nodes]])).all():
        return {}
    inputs = system.program.source[: system.inputs]
    program = Program(
        system.program.tape, inputs, problem.dropped.nodes[problem.walras], no_nodes()
    )
    pattern = find_pattern(program.code, program.essential)
    jacobian = empty_jacobian(pattern, residuals.dtype)
    program.evaluate(z)
    sweeps.find_slopes(program.code)
    differentiate_rows(program.code, pattern, jacobian)
    allowed = tolerance * jacobian.magnitude + 1e-300
    if sizes is not None:
        allowed += 1e-12 * weigh(pattern, jacobian, np.pad(sizes, (0, pattern.hidden)))
    fails = ~(np.abs(residuals) <= allowed[: len(nodes)])
    return dict(
        zip(problem.dropped.named(problem.walras[fails]), residuals[fails].tolist(), strict=True)
    )


def complaint(failures: dict[str, float], where: str = "") -> str:
    worst = max(failures.values(), key=abs)
    return (
        f"The equation {listing(failures)}, dropped for the numeraire, misses by "
        f"{worst:.3g}{where}: {_VERDICT}. "
        "Look for income that is not spent, or spending that nobody earns."
    )


def is_complaint(warning: str) -> bool:
    """Told by its words, which are all that a worker or a resume file passes on."""
    return _VERDICT in warning
