"""The results that a folder holds, and whether they belong together."""

from collections.abc import Iterator
from pathlib import Path

from semicens.errors import DataError, listed
from semicens.output.document import read_document
from semicens.output.fits.saved import read_fit
from semicens.output.records.fit import FitRecord
from semicens.output.records.predict import PredictRecord
from semicens.presentation.kinds import TITLES
from semicens.presentation.report.contents import Contents, Saved
from semicens.results.loading import load_result
from semicens.spec.model import BLOCKS

_ROW_KEYS = ("data", "derive", "filter", "response", "weights")
_MODEL_KEYS = ("family", *BLOCKS, "standard_errors", "estimator", "solver", "level")


def read_contents(folder: Path) -> Contents:
    if not folder.is_dir():
        fault = "is not a folder" if folder.exists() else "does not exist"
        raise DataError(f"{folder} {fault}.\nGive the folder that a command wrote its results to.")
    own = [_saved(folder, f"{kind}.json") for kind in TITLES if (folder / f"{kind}.json").exists()]
    best = [_saved(folder, "best/fit.json") for saved in own if "best" in saved.result.parts]
    shards = sorted(str(path.relative_to(folder)) for path in folder.glob("**/*shard-*-of-*.json"))
    if not own:
        raise _empty(folder, shards)
    results = [each for saved in own for each in (saved, *(best if saved.kind == "search" else ()))]
    cautions = [*_mixtures(own, best), *_stale_predictions(results)]
    if unmerged := [name for name in shards if not any(Path(name).name.startswith(saved.kind) for saved in own)]:
        cautions.append(f"Shards are left out until `semicens merge` joins them: {listed(unmerged, 3)}.")
    return Contents(folder.resolve().name, results, cautions)


def _saved(folder: Path, file: str) -> Saved:
    path = folder / file
    read_document(path, path.stem)
    return Saved(path, file, load_result(path))


def _empty(folder: Path, shards: list[str]) -> DataError:
    inner = sorted({str(path.parent) for kind in TITLES for path in folder.glob(f"*/{kind}.json")})
    advice = "Run a command such as `semicens fit SPEC --out DIR` first."
    if inner:
        advice = f"These folders in it do: {listed(inner, 5)}."
    elif shards:
        advice = "It holds shards: join them with `semicens merge` first."
    return DataError(f"{folder} holds no results to report.\n{advice}")


def _mixtures(own: list[Saved], best: list[Saved]) -> Iterator[str]:
    """Each result is held against the first. Predictions have data of their own, and a comparison other models."""
    compared = [saved for saved in own if saved.kind not in ("predict", "compare")]
    for saved in compared[1:]:
        first, both = compared[0], f"{compared[0].file} and {saved.file}"
        hashed = next((each for each in compared if each.sha256), saved)
        if hashed.sha256 and saved.sha256 not in (None, hashed.sha256):
            yield f"This folder mixes results of different data: {hashed.file} and {saved.file} have different hashes."
        # A search stands for its own spec, and for its winner's.
        ones, others = ([each, *best] if each.kind == "search" else [each] for each in (first, saved))
        if keys := min((_differences(one, other) for one in ones for other in others), key=len):
            yield f"This folder mixes results of different specs: {both} differ in {listed(keys)}."


def _differences(one: Saved, other: Saved) -> list[str]:
    """Each command's own settings, and where the data lie, make no difference."""
    keys = _ROW_KEYS if "distribution" in (one.kind, other.kind) else (*_ROW_KEYS, *_MODEL_KEYS)
    first, second = (saved.spec.model_dump(mode="json", exclude={"data": {"path"}}) for saved in (one, other))
    return [key for key in keys if first[key] != second[key]]


def _stale_predictions(results: list[Saved]) -> Iterator[str]:
    models = [saved for saved in results if isinstance(saved.record, FitRecord)]
    checksums = [read_fit(saved.result).checksum for saved in models if saved.record.succeeded]
    for saved in results:
        if models and isinstance(saved.record, PredictRecord) and saved.record.fit.checksum not in checksums:
            yield f"This folder mixes results: {saved.file} comes from a different fit than {models[0].file}."
