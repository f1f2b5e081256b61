"""All that can be said of a spec and its data without fitting."""

from typing import Any

from semicens.analysis.margins.plan import Margins
from semicens.data.dataset import Dataset
from semicens.data.describe import description
from semicens.data.load import load
from semicens.data.readers import Data
from semicens.errors import DataError, Notice
from semicens.fitting.estimate import obstacle
from semicens.model.problem import build_problem
from semicens.output.document import FORMAT
from semicens.output.records.base import Run
from semicens.output.records.check import CheckRecord
from semicens.spec.model import Spec


def check(spec: Spec, data: Data = None) -> CheckRecord:
    """How the data were understood. A model that cannot be fitted is a warning, so that the rest is still shown."""
    loaded = load(spec, data)
    found = description(spec, loaded)
    if spec.terms and (obstacle := _obstacle(spec, loaded.dataset)):
        message = f"As it stands, the model cannot be fitted. {' '.join(obstacle.splitlines())}"
        found["warnings"].append(Notice("cannot-fit", message))
    elif spec.margins:
        Margins.of(spec, build_problem(spec, loaded.dataset).model, loaded.dataset)
    return CheckRecord(**found)


def check_document(spec: Spec, found: CheckRecord | None) -> dict[str, Any]:
    """What `--check --json` prints."""
    fields = found.model_dump(exclude_unset=True, exclude={"sha256"}) if found else {}
    return {"format": FORMAT, **fields, "run": Run.of("check", spec, found.sha256 if found else None)}


def _obstacle(spec: Spec, dataset: Dataset) -> str | None:
    try:
        return obstacle(spec, dataset)
    except DataError as error:
        return str(error)
