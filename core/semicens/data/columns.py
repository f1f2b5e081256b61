"""Making numbers, labels or dates of a column, judging by all of its cells."""

import math
import re
from collections.abc import Sequence, Set
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from semicens.data.cells import CellForm, Cells, decimal_shown, is_missing, read_cell, read_cells
from semicens.data.cells.dates import possible_orders, read_date
from semicens.data.cells.phrases import Phrases, split_unit
from semicens.data.cells.times import read_times
from semicens.data.spellings import fractions_apart, merged
from semicens.data.table import UNSAVED, Format, PartlyRead, Raw, Texts, words_of
from semicens.data.units import read_unit
from semicens.errors import DataError, Notice, listed
from semicens.frame import Array, Labels, number_label
from semicens.spec.evaluation import Evaluated, like_it
from semicens.spec.sections.data import DataSpec
from semicens.text import labels_in_order, level_name, sorted_labels, trimmed

_YEARS_AHEAD = 10
"""A year of two digits is believed if it reads as no more than this far in the future."""
_TRUTH = {"true": 1.0, "false": 0.0}
_FAILED = frozenset(("#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"))
_WITH_UNIT = re.compile(r"\(?[-+]?[\d.,]+ ?[^\d]{1,12}")


@dataclass
class ColumnReader:
    """One column's cells, and the ways to read them. The work is done once for each distinct cell."""

    source: str
    name: str
    raw: Raw
    rows: Array
    format: Format
    options: DataSpec
    notices: list[Notice] = field(default_factory=list)
    is_date: bool = False
    phrases: Phrases | None = None
    """Only for a response."""
    known: tuple[str, ...] = ()
    """Levels as the spec or a saved model spells them."""
    _plain: Cells | None = None

    @property
    def has_value_labels(self) -> bool:
        return isinstance(self.raw, Texts) and self.raw.labels is not None

    def unlabelled(self) -> "ColumnReader":
        assert isinstance(self.raw, Texts)
        return replace(self, raw=replace(self.raw, labels=None))

    def text(self, position: int) -> str:
        if isinstance(self.raw, Texts):
            return trimmed(self.raw.distinct[self.raw.codes[position]])
        return "" if math.isnan(self.raw[position]) else number_label(float(self.raw[position]))

    def error(self, at: Array, problem: str, advice: str) -> DataError:
        """`{}` in `problem` stands for the first cell at fault."""
        text = self.text(at[0])
        problem = problem.replace("{}", f'"{text if len(text) <= 60 else text[:57] + "..."}"', 1)
        where = f'{self.source}, row {self.rows[at[0]]}, column "{self.name}"'
        return DataError(f"{where}: {problem}{like_it(self.rows[at])}.\n{advice}")

    def refuse(self, wrong: Array, problem: str, advice: str) -> None:
        if wrong.any():
            raise self.error(np.flatnonzero(wrong), problem, advice)

    def cells(self) -> Cells:
        """What each row's cell says."""
        if isinstance(self.raw, Texts):
            cells = self._distinct[self.raw.codes]
        else:
            cells = self._plain = self._plain or Cells.of_numbers(self._without_marked(self.raw))
        for number, form in self.phrases.numbers.items() if self.phrases else ():
            word = (cells.form == CellForm.NUMBER) & (cells.value == number)
            cells = Cells(np.where(word, np.int8(form), cells.form), np.where(word, np.nan, cells.value), cells.end)
        return cells

    def numbers(self) -> Evaluated:
        """Numbers, dates in years, or 1 and 0 for true and false. Other cells are faults."""
        if not isinstance(self.raw, Texts):
            return Evaluated(self._without_marked(self.raw))
        cells, texts = self._distinct, self.raw.distinct
        values = np.where(cells.form == CellForm.NUMBER, cells.value, np.nan)
        if self._dates is not None:
            values, self.is_date = self._dates, True
        elif np.isnan(values).all():
            values = np.array([_TRUTH.get(trimmed(text).lower(), math.nan) for text in texts])
        wrong = np.isnan(values) & (cells.form != CellForm.MISSING)
        return Evaluated(values[self.raw.codes], {self._not_a_number: wrong[self.raw.codes]} if wrong.any() else {})

    def labels(self) -> Labels:
        if not isinstance(self.raw, Texts):
            return Labels.of_numbers(self._without_marked(self.raw))
        marked = set(map(level_name, self.options.missing))
        names = [self._level(text) for text in self.raw.distinct]
        names = (merged if self.options.loose_levels else fractions_apart)(self.raw, names, frozenset(self.known))
        folded = {word.casefold() for word in marked}
        known = [None if is_missing(name) or name.casefold() in folded else name for name in names]
        if self.raw.labels:
            shown = [level_name(label) or name for name, label in zip(names, self.raw.labels, strict=True)]
            known = [
                name and label if label.casefold() not in folded else None
                for name, label in zip(known, shown, strict=True)
            ]
        self._refuse_failed(_FAILED | {UNSAVED}, known)
        if self.raw.labels:
            ranks = sorted_labels(names).codes.tolist()
        elif self.raw.order:
            place = {cell: index for index, cell in enumerate(self.raw.order)}
            ranks = [place.get(cell, -1) for cell in self.raw.distinct]
        else:
            return sorted_labels(known)[self.raw.codes]
        levels = dict.fromkeys(name for index in np.argsort(ranks).tolist() if (name := known[index]) is not None)
        return labels_in_order(known, tuple(levels))[self.raw.codes]

    def words_for_missing(self) -> list[str]:
        """The words, such as NA, that were taken for missing levels though the spec does not list them."""
        if not isinstance(self.raw, Texts):
            return []
        cells = {trimmed(self.raw.distinct[code]) for code in np.unique(self.raw.codes[self.labels().codes < 0])}
        return sorted(cell for cell in cells - set(self.options.missing) if cell.isalpha() and is_missing(cell))

    def _refuse_failed(self, signs: Set[str], texts: Sequence[str | None]) -> None:
        assert isinstance(self.raw, Texts)
        if signs.isdisjoint(texts):
            return
        unsaved, failed = (np.array([text in each for text in texts])[self.raw.codes] for each in ({UNSAVED}, signs))
        self.refuse(
            unsaved,
            "the cell holds a formula that was saved without its value",
            "Open the workbook in a spreadsheet program and save it, so that its formulas are worked out.",
        )
        self.refuse(
            failed,
            "{} is a spreadsheet's sign of a formula that failed",
            "Correct the formula. If it marks a missing value, add it to data.missing.",
        )

    def either(self) -> Evaluated:
        """Numbers if most cells are numbers or dates, so that a stray word does not make a factor."""
        if isinstance(self.raw, Texts) and self.raw.categorical:
            return Evaluated(self.labels())
        if not isinstance(self.raw, Texts) or self._dates is not None:
            return self.numbers()
        form = self._distinct.form
        if self.raw.labels:
            # A count with a label for 97, "97 or more", is still a count.
            labelled = np.array(list(map(bool, self.raw.labels)))
            if labelled[form != CellForm.MISSING].all():
                return Evaluated(self.labels())
        counts = np.bincount(self.raw.codes, minlength=len(form))
        numeric, text = form < CellForm.MISSING, form == CellForm.TEXT
        mostly = counts[numeric].sum() >= counts[text].sum() or numeric.sum() > text.sum()
        if not (numeric | text).any() or ((form == CellForm.NUMBER).any() and mostly):
            return self.numbers()
        quantities = sum(1 for each in self.raw.distinct[:200] if _WITH_UNIT.fullmatch(each.strip()))
        if quantities > max(10, min(len(form), 200) / 2):
            return self.numbers()
        return Evaluated(self.labels())

    def as_written(self) -> Array:
        if not isinstance(self.raw, Texts):
            return np.where(np.isnan(self.raw), "", self.labels().text())
        return np.array(list(map(trimmed, self.raw.distinct)), dtype=object)[self.raw.codes]

    def _level(self, text: str) -> str:
        if text.isdigit() and text.isascii() and text[0] != "0":
            return text
        text = trimmed(text)
        if text[:1] in "-−+'0123456789" and not text.isdigit():
            # 1,5 is the level 1.5 whatever the file's other cells are, and 1,500 goes by the file.
            cell = read_cell(text, decimal_shown(text) or self.format.decimal or ".")
            if cell.form == CellForm.NUMBER and re.search(r"[,−']|\.\d{3}$", text) and text[-1].isdigit():
                return number_label(cell.value)
        return level_name(text)

    def _not_a_number(self, at: Array) -> DataError:
        if self.is_date:
            advice = "The column's other cells are dates, such as 2024-01-31, and all must be in one order."
        elif read_cell(self.text(at[0])).form < CellForm.MISSING:
            advice = (
                "Only the response's own column may hold censored values. For a censored covariate, use the term "
                f"{{censored: {self.name}}}."
            )
        else:
            advice = f"Numbers must stand alone, without units. For categories, use {{factor: {self.name}}}."
        return self.error(
            at,
            f"cannot read {{}} as a {'date' if self.is_date else 'number'}",
            f"{advice}\nIf it marks a missing value, add it to data.missing.",
        )

    def _without_marked(self, values: Array) -> Array:
        """Numbers in `data.missing` match by value."""
        if not self.options.missing:
            return values
        cells = [read_cell(word, decimal_shown(word) or ".") for word in self.options.missing]
        marked = [cell.value for cell in cells if cell.form == CellForm.NUMBER]
        return np.where(np.isin(values, marked), np.nan, values) if marked else values

    @cached_property
    def _distinct(self) -> Cells:
        assert isinstance(self.raw, Texts)
        texts = self._labels_that_censor() or self.raw.distinct
        if self.options.missing:
            words = {word.casefold() for word in self.options.missing}
            marked = np.array([trimmed(text).casefold() in words for text in texts], dtype=bool)
            if self.raw.labels:
                marked |= np.array([trimmed(label).casefold() in words for label in self.raw.labels])
            texts = ["" if gone else text for text, gone in zip(texts, marked.tolist(), strict=True)]
        cells = read_cells(texts, self.format.decimal or ".")
        if (cells.form == CellForm.TEXT).any():
            self._refuse_failed({UNSAVED}, texts)
            if not (self.phrases and self.phrases.step):
                self._read_times(texts, cells)
        if self.phrases:
            texts = self._respelt(texts, cells, self.phrases)
        cells = self._under_its_mark(Texts(self.raw.codes, texts), cells)
        marked = (cells.form == CellForm.NUMBER) & np.isnan(self._without_marked(cells.value))
        cells.form[marked], cells.value[marked] = CellForm.MISSING, np.nan
        self._check_symbols(Texts(self.raw.codes, texts), cells)
        return cells

    def _labels_that_censor(self) -> list[str] | None:
        """In a response, the code 1 with the label "under 25,000" is that bracket."""
        assert isinstance(self.raw, Texts)
        if not (self.phrases and self.raw.labels):
            return None
        forms = [read_cell(self.phrases.respelt(label)).form for label in self.raw.labels]
        censored = [CellForm.NUMBER < form < CellForm.MISSING for form in forms]
        if not any(censored):
            return None
        self._note("value-labels", "has value labels that are limits or brackets, and was read by them.")
        pairs = list(zip(self.raw.distinct, self.raw.labels, strict=True))
        whole = all(label or not code for code, label in pairs)
        return [
            label if bound or (whole and code) else code for (code, label), bound in zip(pairs, censored, strict=True)
        ]

    def _read_times(self, texts: Sequence[str], cells: Cells) -> None:
        places = np.flatnonzero(cells.form == CellForm.TEXT)
        if (cells.form < CellForm.MISSING).any() or (days := read_times([texts[at] for at in places.tolist()])) is None:
            return
        cells.form[places[~np.isnan(days)]], cells.value[places] = CellForm.NUMBER, days
        self._note("times", "holds times or durations, which were read as days: 06:00 is 0.25.")

    def _respelt(self, texts: Sequence[str], cells: Cells, phrases: Phrases) -> Sequence[str]:
        """The texts with their phrases in signs; `cells` are brought into line."""
        places = np.flatnonzero(np.isnan(cells.value)).tolist()
        changed = {at: text for at in places if (text := phrases.respelt(texts[at])) != texts[at]}
        if not changed:
            return texts
        self._refuse_other_units({at: split_unit(texts[at])[1] for at in changed})
        cells.put(list(changed), read_cells(list(changed.values()), self.format.decimal or "."))
        words = [changed.get(at, text) for at, text in enumerate(words_of(texts))]
        return replace(texts, words=words) if isinstance(texts, PartlyRead) else words

    def _refuse_other_units(self, units: dict[int, str]) -> None:
        """`units` are those that distinct cells end in."""
        assert isinstance(self.raw, Texts)
        first = next(filter(None, units.values()), "")
        if others := [at for at, unit in units.items() if unit and read_unit(unit) != read_unit(first)]:
            self.refuse(
                np.isin(self.raw.codes, others),
                f"{{}} is in another unit than the cells in {first}",
                "Put the units in a column of their own, and convert the values with `response.multiplier`.",
            )

    def _under_its_mark(self, texts: Texts, cells: Cells) -> Cells:
        """The decimal mark is the column's own if it shows one, and else the file's, under which `cells` were read."""
        mark = self.format.decimal or "."
        if self.options.decimal and self.format.kind == "text":
            return cells
        other = "," if mark == "." else "."
        unread = np.flatnonzero(cells.form == CellForm.TEXT).tolist()
        if not any(decimal_shown(texts.distinct[index]) for index in unread):
            if self.format.decimal is None and not any(map(decimal_shown, texts.distinct)):
                self._check_unshown(texts, cells, read_cells(texts.distinct, other))
            return cells
        others = read_cells(texts.distinct, other)
        only_first = (others.form == CellForm.TEXT) & (cells.form != CellForm.TEXT)
        if not only_first.any():
            return others
        if not self.options.decimal:
            self._refuse_ambiguous(_differing(cells, others)[texts.codes])
        if self.format.kind == "text":
            self._note("mixed-decimals", "has both decimal points and decimal commas; each was read as such.")
        cells.put(unread, others[np.array(unread)])
        return cells

    def _check_unshown(self, texts: Texts, cells: Cells, others: Cells) -> None:
        """Nothing in the file shows whether 1.234 and 1,234 are about one or about a thousand."""
        doubtful = _differing(cells, others)
        if not doubtful.any():
            return
        first = trimmed(texts.distinct[int(np.argmax(doubtful))])
        separator = self.format.separator
        if separator == ",":
            if "," in first:
                self._note("thousands", f'has cells such as "{first}", whose comma was taken to group thousands. '
                           'If it is a decimal comma, set `data.decimal: ","`.')  # fmt: skip
            return
        # Points are decimal unless the file looks continental, or whole numbers below 1,000 stand beside them.
        whole = ((cells.form == CellForm.NUMBER) & ~doubtful & (np.abs(cells.value) >= 100)).any()
        if "," in first or separator == ";" or whole:
            self._refuse_ambiguous(doubtful[texts.codes])

    def _refuse_ambiguous(self, doubtful: Array) -> None:
        self.refuse(
            doubtful,
            "{} is ambiguous, since its mark may be decimal or may group thousands",
            'Set `data.decimal` to "." or "," to say which is the decimal mark.',
        )

    def _check_symbols(self, texts: Texts, cells: Cells) -> None:
        """Per cent and currency signs are read only where they leave no doubt."""
        joined = "".join(words_of(texts.distinct))
        if not (signs := [sign for sign in "%$€£¥" if sign in joined]):
            return
        valued = (cells.form < CellForm.MISSING) & (cells.value != 0) & ~np.isnan(cells.value)
        marks = {sign: valued & np.array([sign in text for text in texts.distinct]) for sign in signs}
        marks = {sign: marked for sign, marked in marks.items() if marked.any()}
        if len(marks) > 1 or ("%" in marks and (valued & ~marks["%"]).any()):
            cells.form[min(marks.values(), key=np.count_nonzero)] = CellForm.TEXT
        elif "%" in marks:
            self._note("percentages", "holds percentages, which were read as fractions: 5% is 0.05.")

    def _note(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, f'Column "{self.name}" {message}'))

    @cached_property
    def _dates(self) -> Array | None:
        """Each distinct cell in years, if the column is one of dates."""
        assert isinstance(self.raw, Texts)
        form = self._distinct.form
        places = np.flatnonzero(form == CellForm.TEXT)
        texts = [trimmed(self.raw.distinct[place]) for place in places.tolist()]
        probe = texts[:: max(1, len(texts) // 50)]
        dated = sum(any(read_date(text, order) for order in ("dmy", "mdy", "ymd")) for text in probe)
        if not dated or 2 * dated < len(probe) or len(places) < np.count_nonzero(form == CellForm.NUMBER):
            return None
        orders = [self.options.date_order] if self.options.date_order else possible_orders(texts)
        readings = {order: np.array([read_date(text, order) for text in texts], dtype=float) for order in orders}
        fewest = min(np.isnan(each).sum() for each in readings.values())
        best = {order: each for order, each in readings.items() if np.isnan(each).sum() == fewest}
        years = np.full((len(best), len(form)), np.nan)
        years[:, places] = list(best.values())
        self.refuse(
            (np.abs(years - years[0]) > 0).any(axis=0)[self.raw.codes],
            "the date {} is ambiguous, and no other cell shows the order of day and month",
            f"Set `data.date_order` to one of {listed(best)}, or write dates as 2024-01-31.",
        )
        short = np.zeros(len(form), dtype=bool)
        ahead = np.flatnonzero(years[0] > datetime.now(UTC).year + _YEARS_AHEAD)
        short[ahead] = [not re.search(r"\d{4}", self.raw.distinct[place]) for place in ahead.tolist()]
        self.refuse(
            short[self.raw.codes],
            "the year of {} has two digits, and could be of this century or the last",
            "Write the years with four digits, as in 1962-01-13.",
        )
        return np.asarray(years[0])


def _differing(first: Cells, second: Cells) -> Array:
    """Which cells can be read under both marks, with different values."""
    with np.errstate(invalid="ignore"):
        return np.asarray((np.abs(first.value - second.value) > 0) | (np.abs(first.end - second.end) > 0))
