import click

from comstat.readers.catalogue import case_file, case_files, summary
from comstat.report.layout import Table


@click.command()
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the bundled cases, or print the source of case NAME as a starting point."""
    if name:
        click.echo(case_file(name).read_bytes(), nl=False)
        return
    from comstat.report.text import table_lines, terminal_room

    rows = [[case, summary(path)] for case, path in case_files().items()]
    note = "\n`comstat cases NAME > model.py` gives you a copy to change."
    for line in table_lines(Table(["case", "summary"], rows, note=note), terminal_room()):
        click.echo(line)
