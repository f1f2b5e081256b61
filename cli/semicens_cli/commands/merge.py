"""`semicens merge`."""

from pathlib import Path
from typing import Annotated

import typer

from semicens_cli.job import Output, default_folder


def merge(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", readable=False, help="The shards' folders, in any order.")
    ],
    output: Output,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", readable=False, help="The shards' data, if they have moved.")
    ] = None,
) -> None:
    """Join the shards of a bootstrap, search, simulation or run of `each`.

    Writes the files that one unsharded run would have written. Missing, repeated or foreign shards are refused.

    Example:
        semicens bootstrap configs/affairs-bootstrap.yaml --shard 1/2 --out first
        semicens bootstrap configs/affairs-bootstrap.yaml --shard 2/2 --out second
        semicens merge first second --out results/affairs
    """
    from semicens.analysis import merge as merging
    from semicens.results.loading import planned_files
    from semicens.running.shards import read_shards
    from semicens.running.work import one_thread

    shards = read_shards(folders)
    spec, kind = merging.merged_spec(shards, None if data is None else str(data))
    inputs = [Path(spec.data.path)] if spec.data else []
    default = default_folder(Path(shards[0].name).name, kind, spec)
    folder = output.folder(default, planned_files(kind, spec), inputs, kind if spec.each else None)
    with one_thread():
        output.deliver(merging.merge(shards, spec), folder)
