"""What the records of all results share."""

import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

import numpy as np
import scipy
from pydantic import BaseModel, ConfigDict, model_validator

from semicens.errors import Notice
from semicens.output.document import FORMAT, plain
from semicens.spec.model import Spec
from semicens.spec.sections.response import ResponseSpec
from semicens.version import __version__

Finite: TypeAlias = float | None
"""None where there is no finite number."""

StatusWord: TypeAlias = Literal["converged", "boundary", "not-converged", "no-estimate"]


class Entry(BaseModel):
    """A frozen JSON object. Only the fields that were given are written, in the order of their lines.

    A field that is added later needs a default, so that older files open. Unknown fields are kept.
    """

    model_config = ConfigDict(frozen=True, extra="allow", serialize_by_alias=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _in_json_types(cls, given: Any) -> Any:
        return plain(given)


class Run(Entry):
    command: str
    time: str
    versions: dict[str, str]
    spec: dict[str, Any] | None
    seed: int | None
    data_sha256: str | None
    result: str | None = None
    files: list[str] = []
    """This and `result` are filled in on saving."""

    @classmethod
    def of(cls, command: str, spec: Spec, data_sha256: str | None, time: datetime | None = None) -> Self:
        versions = {"python": platform.python_version(), "numpy": np.__version__, "scipy": scipy.__version__}
        return cls(
            command=command,
            time=(time or datetime.now(UTC)).isoformat(timespec="seconds"),
            versions={"semicens": __version__} | versions,
            spec=spec.document(),
            seed=spec.seed,
            data_sha256=data_sha256,
        )


class ResultRecord(Entry):
    """A whole JSON file. Each kind declares `warnings`, where it is to stand."""

    format: int = FORMAT
    status: StatusWord = "converged"
    reason: str | None = None
    run: Run

    if TYPE_CHECKING:
        warnings: list[Notice]

    @classmethod
    def without_estimates(cls, fields: Mapping[str, Any]) -> Self:
        """Of a run that failed: the required fields that are not given are null."""
        return cls(**{name: None for name, field in cls.model_fields.items() if field.is_required()} | dict(fields))

    @property
    def succeeded(self) -> bool:
        return self.status in ("converged", "boundary")

    @cached_property
    def spec(self) -> Spec:
        return Spec.model_validate(self.run.spec or {})

    @property
    def modelled_name(self) -> str:
        """The response, on the scale of the model."""
        return self.spec.labelled(self.spec.response.modelled_label) if self.spec.response else ""

    @property
    def response_name(self) -> str:
        """The response, on its own scale."""
        return self.spec.labelled(self.spec.response.label) if self.spec.response else ""

    def arguments(self) -> list[str]:
        """What follows the command's name to repeat this run."""
        return ["spec.yaml"]

    def document(self) -> dict[str, Any]:
        fields = self.model_dump(exclude_unset=True)
        run = fields.pop("run")
        return {"format": self.format, **fields, "run": run}


class RowCounts(Entry):
    read: int
    used: int
    missing: int
    filtered: int
    exact: int
    left: int
    right: int
    interval: int

    @property
    def kinds(self) -> Mapping[str, int]:
        return {"exact": self.exact, "left": self.left, "right": self.right, "interval": self.interval}


class ResponseName(Entry):
    label: str
    transform: str | None

    @classmethod
    def of(cls, response: ResponseSpec | None) -> Self:
        assert response is not None
        return cls(label=response.label, transform=response.transform_name)


class SolverSteps(Entry):
    algorithm: str
    iterations: int
    gradient: Finite = None


class FamilyValues(Entry):
    """Beside the name stand the family's constant parameters, under their own names."""

    name: str
