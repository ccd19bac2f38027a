import sys
from contextlib import redirect_stdout

import click

from comstat.commands.messages import progress_bar
from comstat.commands.output import Output, output_options


@click.command()
@click.argument("models", nargs=-1, metavar="[CASE]...")
@output_options
def command(models: tuple[str, ...], output: Output) -> None:
    """Compare cases, or your own files, with their closed forms and published tables.

    With no CASE it takes every bundled case. A file of yours needs a function `checks`, like the
    one at the end of `comstat cases growth`.

    \b
    Example: comstat validate growth world-trade
    """
    from comstat.loading.validating import validate

    try:
        # What a model file prints must not spoil JSON or CSV.
        with redirect_stdout(sys.stderr), progress_bar("Validating") as progress:
            validation = validate(*models, progress=progress)
    except KeyboardInterrupt as interruption:
        if (partial := getattr(interruption, "validation", None)) is None:
            raise
        validation = partial
    output.finish(validation.to_dict())
