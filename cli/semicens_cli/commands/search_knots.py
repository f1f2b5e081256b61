"""`semicens search-knots`."""

from semicens_cli.batch import Batch


def search_knots(job: Batch) -> None:
    """Search over knots, placements and families.

    Writes search.json, search.csv, the winner's spec as best.yaml, and its fit in best/.

    Example:
        semicens search-knots configs/papers/robledo-motorcycle.yaml --plots
        semicens search-knots configs/papers/robledo-motorcycle.yaml --set search.criterion=bic --jobs 2
    """
    from semicens.analysis.search import prepare

    job.run_tasks("search", prepare)
