"""Levels that are spelled almost alike: `Control` and `control`, or the wells `1.1` and `1.10`."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from semicens.data.table import Texts, folded
from semicens.errors import listed, named_rows
from semicens.frame import Array, Labels
from semicens.stops import Stop
from semicens.text import level_name, trimmed

_FRACTION = re.compile(r"[+-]?\d*\.\d*[1-9]0*", re.ASCII)


def _is_fraction(text: str) -> bool:
    return bool(_FRACTION.fullmatch(text))


def loose_name(level: str) -> str:
    """What all the near spellings of a level share."""
    return level_name(level) if _is_fraction(level) else folded(level).rstrip(".,;:")


def fractions_apart(raw: Texts, names: Sequence[str], known: Collection[str]) -> list[str]:
    """The names of a column's distinct cells, with a fraction as it is written if the column has it in two ways.

    So it is too where that spelling is `known`, as a level of a saved model.
    """
    spellings: dict[str, set[str]] = defaultdict(set)
    written = list(names)
    for place, name in enumerate(names):
        if "." in name and _is_fraction(text := trimmed(raw.distinct[place]).replace(",", ".")) and _is_fraction(name):
            written[place] = text
            spellings[name].add(text)
    return [
        text if text != name and (len(spellings[name]) > 1 or text in known) else name
        for text, name in zip(written, names, strict=True)
    ]


def merged(raw: Texts, names: Sequence[str], known: Collection[str]) -> list[str]:
    """Near spellings under one name: a `known` one if there is one, and else the commonest."""
    counts = np.bincount(raw.codes, minlength=len(names))
    keys = list(map(loose_name, names))
    chosen = {keys[place]: names[place] for place in np.lexsort((np.array(names), counts))}
    chosen |= {loose_name(name): level_name(name) for name in known}
    return [chosen[key] for key in keys]


def similar_levels(name: str, column: Labels, rows: Array, quoted: Collection[str] | None = None) -> Iterator[Stop]:
    """With `quoted`, only levels of which the spec's expressions quote some spellings and miss others."""
    alike: dict[str, list[str]] = defaultdict(list)
    levels = column.present()
    # Whole numbers have one spelling each, and an absorbed factor may have a million.
    for level in () if all(map(str.isdigit, levels)) else levels:
        alike[loose_name(level)].append(level)
    wanted = alike.keys() if quoted is None else set(map(loose_name, quoted))
    twins = [each for key, each in alike.items() if each[1:] and key in wanted and not {*each} <= {*(quoted or ())}]
    if not twins:
        return
    first, second = twins[0][:2]
    rarer = min((column.codes == column.levels.index(level) for level in (first, second)), key=np.count_nonzero)
    how = "are equal as numbers" if _is_fraction(first) else "differ only in letter case, spaces or punctuation"
    others = f" So it is with {listed((' and '.join(each) for each in twins[1:]), 3)}." if twins[1:] else ""
    yield Stop(
        "similar-levels",
        f'Column "{name}" has the levels "{first}" and "{second}", which {how}, and are kept apart '
        f"({named_rows(rows[rarer])}).{others} If they are one level, spell them alike, or set "
        "`data.loose_levels: true`.",
    )
