"""A saved fit that is to be compared, and whether its likelihood is of the same observations as another's."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from semicens.analysis.predict import fit_data
from semicens.analysis.predict.rows import some_rows
from semicens.data.sheet import parse_derive, with_sources
from semicens.errors import DataError, listed
from semicens.frame import Array
from semicens.output.fits.saved import FitSource, SavedFit, read_fit
from semicens.output.records.fit import FitRecord
from semicens.output.result import Result
from semicens.results.loading import load_result
from semicens.spec.evaluation import Node
from semicens.terms.censored.term import Censored


@dataclass(frozen=True)
class Entrant:
    name: str
    saved: SavedFit
    record: FitRecord
    result: Result[Any] | None

    @classmethod
    def of(cls, name: str, source: FitSource) -> Self:
        saved = read_fit(source)
        if isinstance(source, str | Path):
            source = load_result(Path(source, "fit.json") if Path(source).is_dir() else source)
        try:
            record = FitRecord.model_validate(saved.document)
        except ValueError:
            raise DataError(f"The fit.json of {name} is damaged.\nRun `semicens fit` again.") from None
        if record.loglik is None:
            raise DataError(
                f"{name} has no likelihood, as its estimator is {record.estimator}.\n"
                "Compare such fits by their GCV, or use `estimator: likelihood`."
            )
        return cls(name, saved, record, source if isinstance(source, Result) else None)

    @property
    def inputs(self) -> tuple[Path, ...]:
        return fit_data(self.saved)

    @property
    def doubts_ratio(self) -> bool:
        """Whether twice a change in its log-likelihood is not chi-squared, whatever is added."""
        return self.record.standard_errors not in ("observed", "expected") or bool(self.saved.model.absorbed)

    @property
    def design(self) -> object:
        """What its criteria allow for."""
        errors = self.record.spec.standard_errors
        return errors if errors and self.record.standard_errors not in ("observed", "expected", "sandwich") else None

    @property
    def has_plain_criteria(self) -> bool:
        """Whether they ignore its sampling weights, as those of release 0.1.0 do."""
        return any(notice.code == "sampling-weights" for notice in self.record.warnings)

    @cached_property
    def observations(self) -> Array | None:
        """Each row's number, lower bound and upper bound, if fitted.csv was kept."""
        if self.result is None or "fitted" not in self.result.tables:
            return None
        table = self.result.tables["fitted"]()
        try:
            return np.array([table[key] for key in ("row", "lower", "upper")], dtype=float)
        except (KeyError, ValueError):
            raise DataError(f"The fitted.csv of {self.name} is damaged.\nRun `semicens fit` again.") from None

    @property
    def conditions(self) -> dict[str, object]:
        """What, besides its rows, a likelihood is of."""
        inputs = self.saved.inputs
        assert inputs.response
        window, bounds = inputs.response.truncation, self.saved.model.optional_columns()
        return {
            "weights": inputs.weights and (inputs.weights, self._derivation([inputs.weights.column])),
            "clusters or design": self.design,
            "absorbed factor": self.saved.model.absorbed and sorted(self.saved.model.absorbed.columns),
            "truncation": window and (window, self._derivation([window.lower, window.upper])),
            "use of censored pairs": any(each.code == "informative-censoring" for each in self.record.warnings),
            "censored covariate": (bounds, self._derivation(bounds)),
        }

    def _derivation(self, columns: Iterable[float | str | None]) -> dict[str, Node]:
        """How `derive` makes these columns: one name may stand for different numbers in two specs."""
        derive = parse_derive(self.saved.inputs.derive)
        sources = with_sources([(name, "number") for name in columns if isinstance(name, str)], derive)
        return {name: derive[name].root for name in sources if name in derive}


def check_comparable(entrants: list[Entrant]) -> None:
    first = entrants[0]
    if restricted := [each.name for each in entrants if each.record.spec.variances == "reml"]:
        raise DataError(
            f"`variances: reml` was used for {listed(restricted)}, and restricted likelihoods do not compare.\n"
            "Fit again with `variances: ml`."
        )
    for other in entrants[1:]:
        both = f"{first.name} and {other.name}"
        if fault := _other_rows(first, other):
            raise DataError(f"{both} cannot be compared. {fault}")
        if keys := [key for key, own in first.conditions.items() if own != other.conditions[key]]:
            raise DataError(
                f"{both} differ in their {listed(keys)}, so their likelihoods are not of the same thing.\n"
                "Make that the same in both specs, and fit them again."
            )
        if first.saved.inputs.weights and first.record.run.data_sha256 != other.record.run.data_sha256:
            raise DataError(f"{both} have weights from different files.\nFit both to the same file.")
        if _given(first) != _given(other):
            raise DataError(
                f"{both} let their censored covariate depend on different columns, and its distribution is part of "
                f"the likelihood.\nAdd `given: [{', '.join(sorted({*_given(first), *_given(other)}))}]` to that "
                "term in both specs, and fit them again."
            )
        if _supports(first) != _supports(other):
            raise DataError(
                f"{both} give their censored covariate different supports, and its distribution is part of the "
                "likelihood.\nMake that term the same in both specs, and fit them again."
            )


def _given(entrant: Entrant) -> set[str]:
    terms = (term for _, term, _ in entrant.saved.model.of_kind(Censored))
    return {name for term in terms if term.dependence for name in term.dependence.uses()}


def _supports(entrant: Entrant) -> object:
    return [(term.kind, term.support) for _, term, _ in entrant.saved.model.of_kind(Censored)]


def _other_rows(one: Entrant, other: Entrant) -> str | None:
    if one.observations is None or other.observations is None:
        return _unproven(one, other)
    ours, theirs = one.observations[0], other.observations[0]
    only = [(one.name, np.setdiff1d(ours, theirs)), (other.name, np.setdiff1d(theirs, ours))]
    if said := [f"only {name} has {some_rows(rows.astype(int))}" for name, rows in only if rows.size]:
        return (
            f"They were fitted to different rows: {', and '.join(said)}.\nGive both the same `filter`. If a covariate "
            "has missing values, leave those rows out of both, as in `filter: not missing(x)`."
        )
    same = np.isclose(one.observations, other.observations, rtol=1e-12, atol=0).all(axis=0)
    if same.all():
        return None
    return (
        f"Their responses differ in {some_rows(one.observations[0][~same].astype(int))}.\n"
        "Give both the same `response`; only its `transform` may differ."
    )


def _unproven(one: Entrant, other: Entrant) -> str | None:
    """Without fitted.csv, the rows are known to be the same only if all that chooses them is."""

    def choice(entrant: Entrant) -> object:
        record, spec = entrant.record, entrant.record.spec
        keys = spec.model_dump(include={"data", "derive", "filter", "response"}, exclude={"data": {"path"}})
        return record.run.data_sha256, record.rows, keys, record.rows.missing and set(spec.covariates())

    if one.record.run.data_sha256 and choice(one) == choice(other):
        return None
    return (
        f"They have {one.record.rows.used:,} and {other.record.rows.used:,} rows, and without fitted.csv these are "
        "not known to be the same rows.\nFit both again without --no-fitted."
    )
