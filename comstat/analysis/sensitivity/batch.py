"""Running the draws that are still wanted, wherever they are to run."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from typing import Any

from comstat.analysis.sensitivity.experiment import Draw, Experiment, Outcome
from comstat.analysis.sensitivity.journal import Journal
from comstat.analysis.sensitivity.ledger import Ledger


def run_draws(
    experiment: Experiment,
    draws: Iterable[Draw],
    ledger: Ledger,
    journal: Journal | None,
    workers: int,
    client: Any,
    progress: Callable[[float], None] | None,
) -> None:
    """Each outcome goes to the journal and the ledger as it comes, so a stop loses none."""
    total = len(ledger.statuses)
    wanted = (draw for draw in draws if ledger.wants(draw.number))
    workers = min(workers, total - ledger.finished)
    with closing(_outcomes(experiment, wanted, workers, client)) as outcomes:
        for outcome in outcomes:
            if journal:
                journal.add(outcome)
            ledger.add(outcome)
            if progress:
                progress(ledger.finished / total)


def _outcomes(
    experiment: Experiment, draws: Iterable[Draw], workers: int, client: Any
) -> Generator[Outcome]:
    if client is not None:
        from comstat.analysis.sensitivity.cluster import on_cluster

        return on_cluster(experiment.packed(), draws, client)
    if workers > 1:
        from comstat.analysis.sensitivity.processes import in_processes

        return in_processes(experiment.packed(), draws, workers)
    return (experiment.run(draw) for draw in draws)
