"""The spec's key `correlation`, and what the rows must be like for it."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from semicens.errors import DataError, counted
from semicens.frame import Array, Frame, Use
from semicens.record import Name
from semicens.terms.base import Sample, Term, TermSpec
from semicens.terms.correlation import Autoregressive, Correlation, Unstructured
from semicens.terms.factor import FactorSpec

MOST_VISITS = 15
_UNITS = {"hour": 1 / 8766, "day": 1 / 365.25, "week": 7 / 365.25, "month": 1 / 12, "quarter": 1 / 4, "year": 1.0}
"""In years, as dates are."""
_OFF_STEP = 0.12
"""A gap within this share of a step from a whole number of them is that number, as February's is one month."""


class CorrelationSpec(TermSpec):
    """Correlated errors: `unstructured` over the visits of each subject, or `ar1` along one series or several."""

    kind: ClassVar[str] = "correlation"

    structure: Literal["unstructured", "ar1"]
    over: Name
    within: Name | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.structure == "unstructured" and self.within is None:
            raise ValueError("`unstructured` needs `within`, the column that names the subjects")
        if self.within == self.over:
            raise ValueError("`within` names the subjects and `over` their visits or times, so they must differ")
        return self

    def uses(self) -> dict[str, Use]:
        over: dict[str, Use] = {self.over: "number" if self.structure == "ar1" else "label"}
        return over if self.within is None else {self.within: "label", **over}

    def phrase(self) -> str:
        within = f" within each {self.within}" if self.within else ""
        return f"{'AR(1)' if self.structure == 'ar1' else 'unstructured'} correlation over {self.over}{within}"

    def variances(self) -> list[TermSpec]:
        """The terms that it needs in the scale."""
        return [FactorSpec(factor=self.over)] if self.structure == "unstructured" else []

    def build(self, sample: Sample) -> list[Term]:
        frame = sample.frame
        if self.structure == "ar1":
            self._check_order(Autoregressive(column=self.over, within=self.within, step=1.0, regular=False), frame)
            return [autoregressive(frame, self.over, self.within)]
        term = Unstructured(column=self.over, within=self.within, visits=frame.labels(self.over).present())
        if len(term.visits) > MOST_VISITS:
            raise DataError(
                f'"{self.over}" has {len(term.visits):,} levels, and unstructured correlation takes up to '
                f"{MOST_VISITS}.\nName the column of planned visits, or use `structure: ar1`."
            )
        self._check_order(term, frame)
        _check_pairs(term, frame)
        return [term]

    def _check_order(self, term: Correlation, frame: Frame) -> None:
        order, places, first = term.ordered(frame, term.units(frame))
        if first.all():
            raise DataError(
                f'Every "{self.within}" has one row, so no correlation can be estimated.\n'
                "Leave `correlation` out, or name in `within` a column that several rows share."
            )
        if (tied := np.flatnonzero(~first[1:] & (np.diff(places) == 0))).size:
            one, other = sorted(frame.rows[order[[tied[0], tied[0] + 1]]])
            same = f'"{self.within}" and "{self.over}"' if self.within else f'"{self.over}"'
            advice = "Keep one row of each" if self.within else "If there are several series, name them in `within`"
            raise DataError(
                f"Rows {one} and {other} have the same {same} ({counted(len(tied), 'such pair')} in all), so "
                f"`correlation` would make them one value.\n{advice}, or use a `random` term instead."
            )


def _check_pairs(term: Unstructured, frame: Frame) -> None:
    subjects = term.units(frame)
    present = np.zeros((subjects.max() + 1, len(term.visits)))
    present[subjects, term.places(frame)] = 1.0
    together = present.T @ present
    one, other = np.unravel_index(np.argmin(np.where(np.eye(len(together)), np.inf, together)), together.shape)
    if together[one, other] < 3:
        raise DataError(
            f'"{term.column}" is both {term.visits[one]} and {term.visits[other]} in only '
            f'{together[one, other]:.0f} of the groups of "{term.within}", too few for their correlation.\n'
            "Leave out a rare visit with `filter`, or use `structure: ar1` or a `random` term."
        )


def autoregressive(frame: Frame, over: str, within: str | None = None) -> Autoregressive:
    """For rows of which no two in a series have the same time."""
    plain = Autoregressive(column=over, within=within, step=1.0, regular=False)
    _, times, first = plain.ordered(frame, plain.units(frame))
    gaps = np.diff(times)[~first[1:]]
    step = float(gaps[gaps < (1 + 2 * _OFF_STEP) * gaps.min()].mean())
    regular = bool((np.abs(gaps / step - np.rint(gaps / step)) < _OFF_STEP).all())
    fields: dict[str, Any] = {"step": step if regular else float(gaps.min()), "regular": regular}
    if over in frame.dates:
        unit = _nearest_unit(gaps)
        whole = regular and abs(step / _UNITS[unit] - 1) < _OFF_STEP
        fields |= {"unit": unit, "lag": step if whole else _UNITS[unit]}
    return plain.model_copy(update=fields)


def _nearest_unit(gaps: Array) -> str:
    return min(_UNITS, key=lambda unit: abs(np.log(np.median(gaps) / _UNITS[unit])))
