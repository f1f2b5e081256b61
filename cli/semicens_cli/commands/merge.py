"""`semicens merge`."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from semicens_cli.job import Output


def merge(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", readable=False, help="The shards' folders, in any order.")
    ],
    output: Output,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", readable=False, help="The shards' data, if they have moved.")
    ] = None,
) -> None:
    """Join the shards of a bootstrap, search or simulation.

    Writes the files that one unsharded run would have written. Missing, repeated or foreign shards are refused.

    Example:
        semicens bootstrap configs/affairs-bootstrap.yaml --shard 1/2 --out first
        semicens bootstrap configs/affairs-bootstrap.yaml --shard 2/2 --out second
        semicens merge first second --out results/affairs
    """
    from semicens.analysis import merge as merging
    from semicens.running.shards import read_shards
    from semicens.running.work import one_thread

    shards = read_shards(folders)
    folder = output.folder(Path("results", Path(shards[0].name).name))
    with one_thread():
        result = merging.merge(shards, None if data is None else str(data))
        # Each batch command's module says how its result is shown.
        command = import_module(f"semicens_cli.commands.{shards[0].fingerprint['command'].replace('-', '_')}")
        output.deliver(result, folder, command.summarise, command.draw)
