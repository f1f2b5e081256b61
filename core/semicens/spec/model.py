"""The whole spec."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from semicens.errors import SpecError
from semicens.frame import Use, merge_uses
from semicens.record import Count, Name, Number, Record, shorthand
from semicens.spec.sections.blocks import AnyTerm, BlockSpec, FamilySpec, MassSpec, ScaleSpec
from semicens.spec.sections.bootstrap import BootstrapSpec
from semicens.spec.sections.data import DataSpec
from semicens.spec.sections.diagnose import DiagnoseSpec
from semicens.spec.sections.distribution import DistributionSpec
from semicens.spec.sections.each import EachSpec
from semicens.spec.sections.errors import ErrorsSpec
from semicens.spec.sections.margins import MarginSpec
from semicens.spec.sections.names import LevelOrder, with_labels
from semicens.spec.sections.response import ResponseSpec
from semicens.spec.sections.search import SearchSpec
from semicens.spec.sections.simulate import SimulateSpec
from semicens.stops import STOP_CODES, StopCode
from semicens.terms.base import TermSpec
from semicens.terms.correlation_spec import CorrelationSpec

BLOCKS = ("location", "scale", "shape", "zero", "cure")


class WeightsSpec(Record):
    column: Name
    kind: Literal["frequency", "sampling"]


class SolverSpec(Record):
    algorithm: Literal["newton", "em"] = "newton"
    tolerance: Number = Field(1e-10, ge=1e-14, le=1e-3)
    max_iterations: Annotated[Count, Field(ge=1)] | None = None


def _expression(value: Any) -> Any:
    return repr(value) if isinstance(value, int | float) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Expression = Annotated[str, BeforeValidator(_expression, json_schema_input_type=str | float)]
Terms = list[AnyTerm] | str


class Spec(Record):
    data: Annotated[DataSpec, shorthand("path", DataSpec | str)] | None = None
    derive: dict[Name, Expression] = Field(default_factory=dict)
    filter: Expression | None = None
    id: Name | None = None
    levels: dict[Name, LevelOrder] = Field(default_factory=dict)
    labels: dict[Name, Name] = Field(default_factory=dict)
    formula: str | None = None
    """Loading rewrites it as `response`, `location` and `derive`."""
    each: EachSpec | None = None
    response: Annotated[ResponseSpec, shorthand("column", ResponseSpec | str)] | None = None
    family: Annotated[FamilySpec, shorthand("name", FamilySpec | str)] = Field(
        default_factory=lambda: FamilySpec(name="normal")
    )
    location: Annotated[BlockSpec, shorthand("terms", BlockSpec | Terms, many=True)] = Field(default_factory=BlockSpec)
    scale: Annotated[ScaleSpec, shorthand("terms", ScaleSpec | Terms, many=True)] = Field(default_factory=ScaleSpec)
    shape: Annotated[BlockSpec, shorthand("terms", BlockSpec | Terms, many=True)] | None = None
    zero: Annotated[MassSpec, shorthand("terms", MassSpec | Terms, many=True)] | None = None
    cure: Annotated[MassSpec, shorthand("terms", MassSpec | Terms, many=True)] | None = None
    correlation: CorrelationSpec | None = None
    variances: Literal["ml", "reml"] = "ml"
    weights: WeightsSpec | None = None
    standard_errors: Annotated[ErrorsSpec, shorthand("kind", ErrorsSpec | str)] | None = None
    intervals: Literal["wald", "profile", "adjusted"] | None = None
    estimator: Literal["likelihood", "synthetic"] = "likelihood"
    solver: SolverSpec = Field(default_factory=SolverSpec)
    level: Number = Field(0.95, gt=0, lt=1)
    seed: Count = 1
    accept: Annotated[list[StopCode], BeforeValidator(_as_list, json_schema_input_type=list[StopCode] | StopCode)] = (
        Field(default_factory=list)
    )
    margins: Annotated[list[Annotated[MarginSpec, shorthand("of", MarginSpec | str)]], Field(min_length=1)] | None = (
        None
    )
    search: SearchSpec | None = None
    searched: tuple[Name, ...] = ()
    diagnose: DiagnoseSpec = Field(default_factory=DiagnoseSpec)
    bootstrap: BootstrapSpec = Field(default_factory=BootstrapSpec)
    simulate: SimulateSpec | None = None
    distribution: DistributionSpec = Field(default_factory=DistributionSpec)

    @model_validator(mode="after")
    def _with_implied_response(self) -> Self:
        """The family and the `zero` block bear on how the response is read."""
        response = self.response
        if response and self.family.brings_log and not response.transform:
            response = response.with_implied_log()
        if response and self.zero:
            response = response.with_true_zeros()
        return self if response is self.response else self.model_copy(update={"response": response})

    @property
    def known_scale(self) -> float | None:
        """σ, where it is not estimated."""
        if self.family.name == "exponential" or (self.response and self.response.transform_name == "spline"):
            return 1.0
        return self.scale.fixed

    @property
    def blocks(self) -> dict[str, BlockSpec]:
        given = {name: getattr(self, name) for name in BLOCKS}
        return {name: block for name, block in given.items() if block is not None}

    @property
    def built_blocks(self) -> dict[str, BlockSpec]:
        """The blocks with the terms that `correlation` adds to them."""
        blocks = self.blocks
        if self.correlation:
            stated = {term.identity() for term in self.scale.terms}
            variances = [term for term in self.correlation.variances() if term.identity() not in stated]
            for name, added in (("location", [self.correlation]), ("scale", variances)):
                blocks[name] = blocks[name].model_copy(update={"terms": (*blocks[name].terms, *added)})
        return blocks

    @property
    def terms(self) -> list[TermSpec]:
        return [term for block in self.built_blocks.values() for term in block.terms]

    @property
    def scale_link(self) -> Literal["variance", "log"]:
        """Beside `correlation`, terms add up to log σ."""
        return "log" if self.correlation and self.built_blocks["scale"].terms else self.scale.link

    @property
    def errors(self) -> str:
        """`observed`, `expected`, `sandwich`, `cluster`, `stratified` or `replicates`."""
        if self.standard_errors is None:
            return "sandwich" if self.weights and self.weights.kind == "sampling" else "observed"
        return self.standard_errors.method

    @property
    def interval_method(self) -> str:
        """`wald`, `profile` or `adjusted`. Read this, and not `intervals`, which is None unless it was given."""
        return self.intervals or "adjusted"

    def accepting_all(self) -> "Spec":
        """The same spec, for a caller that reports the stops itself."""
        return self.model_copy(update={"accept": list(STOP_CODES)})

    def is_replicate_weight(self, column: str) -> bool:
        return self.standard_errors is not None and self.standard_errors.is_replicate(column)

    @property
    def design_labels(self) -> tuple[str, ...]:
        """The columns that name a row's stratum and its clusters."""
        return self.standard_errors.labels if self.standard_errors else ()

    def refuse_absorbed(self, command: str, instead: str) -> None:
        """For a command that does not allow for the estimated effects of an absorbed factor."""
        if any(term.kind == "absorb" for term in self.terms):
            raise SpecError(f"`{command}` does not cover a model with an `absorb` term.\n{instead}")

    def covariates(self) -> dict[str, Use]:
        """The columns that the terms read. One with stated levels is a factor, even if they are numbers."""
        uses = merge_uses(term.uses() for term in self.terms)
        return uses | {name: "label" for name in self.levels if uses.get(name) == "either"}

    def labelled(self, name: str) -> str:
        """A column's, term's or coefficient's name as people are to read it."""
        return with_labels(name, self.labels)

    def document(self) -> dict[str, Any]:
        """The keys that were given, as plain data that validates to an equal spec."""
        return self.model_dump(mode="json", exclude_unset=True)
