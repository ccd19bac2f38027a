from pathlib import Path
from typing import Any

import click

from comstat.commands import syntax
from comstat.commands.claims import claim, refuse_overwriting
from comstat.commands.options import (
    Request,
    method_option,
    model_options,
    ranges,
    show_option,
    solver_option,
    vary_option,
)
from comstat.commands.output import FILE, Output, output_and_plot_options
from comstat.errors import ModelError


@click.command()
@vary_option
@click.option(
    "--draw",
    multiple=True,
    metavar="NAME=LAW",
    help="An uncertain parameter or option. LAW is uniform:LOW:HIGH, triangular:LOW:MODE:HIGH,"
    " normal:MEAN:SD or lognormal:MU:SIGMA.",
)
@click.option(
    "--design",
    type=click.Choice(["sobol", "random", "stroud"]),
    help="Where to run (default sobol). stroud takes 2N runs, and gives only mean and sd.",
)
@click.option("--draws", type=click.IntRange(min=1), metavar="N", help="How many (default 256).")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="The default is 0.")
@click.option(
    "--scenarios", type=FILE, metavar="FILE.csv", help="In place of --draw: a row for each run."
)
@model_options
@show_option
@method_option
@solver_option
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Use N local processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address.")
@click.option(
    "--resume", type=FILE, metavar="FILE", help="Keep finished draws here, and skip those it has."
)
@click.option("--save-draws", type=FILE, metavar="FILE.csv", help="Write a row for each draw.")
@output_and_plot_options
def command(
    request: Request,
    vary: tuple[str, ...],
    draw: tuple[str, ...],
    output: Output,
    **keywords: Any,
) -> None:
    """Show how far the result of an experiment on MODEL depends on uncertain parameters.

    \b
    Example: comstat sensitivity growth --vary rho=0:0.5 --draw lam=uniform:0.08:0.12
    """
    from comstat.analysis.sensitivity.processes import started_early

    spans, laws = ranges(vary), _laws(draw)
    written: list[Path] = list(filter(None, [keywords["resume"], keywords["save_draws"]]))
    for path in written:
        claim(path)
    refuse_overwriting(filter(None, [keywords["scenarios"]]))
    workers = keywords["workers"] or 1
    with started_early(workers if workers > 1 else 0):
        setup = request.load()
        result = setup.along("sensitivity", spans, "Drawing", draw=laws or None, **keywords)
    from comstat.results.sensitivity import has_figures

    figure = result.plot if has_figures(result) else None
    output.finish(result.to_dict(), figure=figure, chosen=bool(keywords["show"]))


def _laws(texts: tuple[str, ...]) -> dict[str, str]:
    laws: dict[str, str] = {}
    for text in texts:
        name, law = syntax.assignment(text, "--draw", "NAME=LAW")
        if name in laws:
            raise ModelError(f"--draw names {name} twice.")
        laws[name] = law
    return laws
