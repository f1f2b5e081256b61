"""What a file's columns look like, and which of them might be the response, before there is a spec."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from semicens.data.cells import CellForm
from semicens.data.checks.censoring import piled_end
from semicens.data.sheet import Sheet
from semicens.errors import DataError, counted, listed
from semicens.frame import Array, Labels
from semicens.spec.codes import PRESET_HELP, PRESETS

_ENDS = (("lower", "upper"), ("left", "right"), ("low", "high"), ("lo", "hi"), ("l", "u"), ("l", "r"), ("lb", "ub"))
_CODE_WORDS = r"status|event|\w*cens\w*|\w*cen|cnsr|remark|flag|qual\w*|delta|dead|died|death|detect\w*|nd|bl?ql?"
_LIMIT_WORDS = r"limit|l?lo[dq]|m?dl|m?rl|pql"
_RESPONSE_WORDS = r"y|response|outcome|result|value|\w*conc\w*|dv|aval|\w*time|duration|days|months"
_ID_WORDS = r"id|u?subjid|subject|patient|sample|row|index|no|nr"


@dataclass(frozen=True)
class ColumnProfile:
    name: str
    kind: Literal["number", "censored", "date", "text", "unreadable"]
    values: Array
    """Numbers, or the codes of levels; NaN where missing."""
    remark: str

    @property
    def known(self) -> Array:
        return np.asarray(self.values[~np.isnan(self.values)])

    @property
    def distinct(self) -> int:
        return len(np.unique(self.known))

    def is_called(self, words: str) -> bool:
        return any(re.fullmatch(words, word) for word in _words(self.name))

    @property
    def is_identifier(self) -> bool:
        counting = len(self.values) > 20 and bool((np.diff(self.values) == 1).all())
        named = self.is_called(_ID_WORDS) and bool((self.known % 1 == 0).all())
        return self.kind in ("number", "text") and self.distinct > 2 and (named or counting)


@dataclass
class Proposal:
    """The `response` key, with comments above its keys and questions that only the user can answer."""

    keys: dict[str, Any]
    columns: list[str]
    questions: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    """Keys to offer in comments."""


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def profile(sheet: Sheet, name: str) -> ColumnProfile:
    reader = sheet.reader(name)
    try:
        cells = reader.cells()
        censored = (cells.form > CellForm.NUMBER) & (cells.form < CellForm.MISSING)
        if censored.any() and not (cells.form == CellForm.TEXT).any() and not np.isnan(cells.value).all():
            return ColumnProfile(name, "censored", cells.value, counted(censored.sum(), "censored cell"))
        column = sheet.value(name, "either").checked()
    except DataError as error:
        remark = str(error).splitlines()[0].removeprefix(f"{reader.source}, ")
        return ColumnProfile(name, "unreadable", np.full(len(sheet), np.nan), remark)
    if isinstance(column, Labels):
        levels = column.present()
        remark = f"{counted(len(levels), 'level')}: {listed((level[:20] for level in levels), 4)}"
        return ColumnProfile(name, "text", np.where(column.codes < 0, np.nan, column.codes), remark)
    finite = column[np.isfinite(column)]
    remark = f"{finite.min():.6g} to {finite.max():.6g}" if finite.size else "empty"
    return ColumnProfile(
        name, *(("date", column, f"dates, in years: {remark}") if reader.is_date else ("number", column, remark))
    )


def propose_response(sheet: Sheet, profiles: list[ColumnProfile]) -> Proposal:
    numbers = [each for each in profiles if each.kind == "number" and each.distinct]
    proposal = _censored_cells(sheet, profiles) or _two_bounds(numbers)
    if proposal:
        return proposal
    numbers = [each for each in numbers if each.distinct > 1 and np.isfinite(each.known).all()]
    if not numbers:
        found = "\n".join(f"  {each.name}: {each.remark}" for each in profiles[:10])
        raise DataError(
            f"{sheet.table.name} has no column of varying numbers that could be the response:\n{found}\n"
            "If the file was misread, say how it is written with --set, as in --set data.header_row=3."
        )
    codes = next((each for each in profiles if each.is_called(_CODE_WORDS) and 0 < each.distinct <= 5), None)
    numbers = [each for each in numbers if each is not codes and not each.is_identifier] or numbers
    numbers = [each for each in numbers if not each.is_called(_LIMIT_WORDS)] or numbers
    varied = [each for each in numbers if each.distinct > 4] or numbers
    named = [each for each in varied if each.is_called(_RESPONSE_WORDS)]
    piled = [each for each in varied if any(piled_end(each.known))]
    chosen = (named or piled or varied[::-1])[0]
    proposal = Proposal({"column": chosen.name}, [chosen.name], [f'Is "{chosen.name}" the response?'])
    if codes and codes is not chosen:
        _add_codes(proposal, sheet, codes)
    else:
        _add_limits(proposal, chosen)
    return proposal


def _censored_cells(sheet: Sheet, profiles: list[ColumnProfile]) -> Proposal | None:
    found = sorted((each for each in profiles if each.kind == "censored"), key=lambda each: -each.distinct)
    if not found:
        return None
    chosen = found[0]
    proposal = Proposal(
        {"column": chosen.name}, [chosen.name], [f'Is "{chosen.name}" the response? It has {chosen.remark}.']
    )
    cells = sheet.reader(chosen.name).cells()
    wordy = (cells.form < CellForm.MISSING) & np.isnan(cells.value)
    below = wordy & (cells.form <= CellForm.AT_MOST)
    limits = [each for each in profiles if each.is_called(_LIMIT_WORDS) and not np.isnan(each.values[below]).any()]
    if below.any() and limits:
        proposal.keys["limit"] = limits[0].name
        proposal.columns.append(limits[0].name)
        proposal.questions.append(f'Does "{limits[0].name}" hold the limit of the non-detects?')
    elif below.any():
        proposal.keys["limit"] = float(chosen.known.min())
        proposal.questions.append("What is the limit of the non-detects? The smallest value stands in for it.")
    if (wordy & ~below).any():
        proposal.keys["right_limit"] = float(chosen.known.max())
        proposal.questions.append("What is the upper limit of the range? The largest value stands in for it.")
    return proposal


def _two_bounds(numbers: list[ColumnProfile]) -> Proposal | None:
    by_words = {tuple(_words(each.name)): each for each in numbers}
    for words, lower in by_words.items():
        for low, high in _ENDS:
            upper = by_words.get(tuple(high if word == low else word for word in words))
            if low in words and upper and not (lower.values > upper.values).any():
                question = f'Does the response lie between "{lower.name}" and "{upper.name}"? A blank is an open end.'
                return Proposal({"lower": lower.name, "upper": upper.name}, [lower.name, upper.name], [question])
    return None


def _add_codes(proposal: Proposal, sheet: Sheet, codes: ColumnProfile) -> None:
    labels = sheet.reader(codes.name).labels()
    proposal.columns.append(codes.name)
    if set(labels.levels) <= set(PRESETS["remark"]) and {"<", ">"} & set(labels.levels):
        proposal.keys["censoring"] = {"column": codes.name, "codes": "remark"}
        return
    counts = np.bincount(labels.codes + 1, minlength=len(labels.levels) + 1)
    found = listed(
        f"{level} ({counted(n, 'row')})" for level, n in zip(["blank", *labels.levels], counts, strict=True) if n
    )
    proposal.options["censoring"] = {"column": codes.name, "codes": {"exact": "CODE", "right": "CODE"}}
    proposal.questions.append(
        f'Does "{codes.name}" say which rows are censored? It holds {found}. Codes are never guessed, so until '
        "you fill in `censoring` below, EVERY ROW IS TAKEN AS EXACT. Give each code to exact, left, right or "
        f"missing, or name a preset: {PRESET_HELP}."
    )


def _add_limits(proposal: Proposal, chosen: ColumnProfile) -> None:
    piles = list(piled_end(chosen.known))
    for side, (*_, end), count in piles:
        proposal.keys[f"{side}_limit"] = end
        proposal.questions.append(f"Are the {count:,} rows at {end:g} censored there? If not, remove {side}_limit.")
    if not piles:
        proposal.questions.append("Is it censored? Nothing in the file says so; if it is, give the limit.")
        proposal.options["left_limit"] = float(chosen.known.min())
