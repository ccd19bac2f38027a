import click

from comstat.commands.claims import refuse_overwriting
from comstat.commands.messages import progress_bar
from comstat.commands.options import kept_by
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
    from comstat.readers.recording import recording
    from comstat.validation.validating import validate

    read: dict[str, bytes] = {}
    with recording(read):
        try:
            with progress_bar("Validating") as progress:
                validation = validate(*models, progress=progress)
        except KeyboardInterrupt as interruption:
            validation = kept_by(interruption, "validation")
    refuse_overwriting(read)
    output.finish(validation.to_dict())
