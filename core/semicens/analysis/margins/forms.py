"""What a margin is in a normal regression with one σ. Some forms have exact limits."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from semicens.analysis.margins.averages import Standard
from semicens.analysis.margins.margin import Combination, Margin, PooledCentile
from semicens.analysis.margins.questions import Setting
from semicens.frame import Array
from semicens.inference.estimands import Form
from semicens.numerics.links import IDENTITY, LOG
from semicens.spec.evaluation import Node
from semicens.spec.expressions import parse


def form_of(margin: Margin, standard: Standard) -> Form | None:
    """On the scale of its link."""
    if isinstance(margin, Combination):
        named = {name: _readings(own, standard) for name, own in margin.named}
        return _of_expression(parse(str(margin.question.asked.combine)).root, named).itself
    question, quantity, rows = margin.question, margin.quantity, standard.over(margin.rows)
    own = _of_average(margin, rows, question.at)
    if question.versus is None:
        return own
    if margin.link is not quantity.scale:
        return None
    # Where every row's location moves alike, so do their means and centiles.
    shifts = quantity.name == "mean" or quantity.share is not None
    if shifts and _alike(_location(rows, question.at) - _location(rows, question.versus)):
        return "a'β"
    return _of_sum([own, _of_average(margin, rows, question.versus)])


def _location(rows: Standard, setting: Setting) -> Array:
    """Rows by its columns, and then any offset."""
    block, frame = rows.model.location, rows.frame(setting)
    offset = block.offset(frame)
    return np.column_stack([block.matrix(frame), *([] if offset is None else [offset])])


def _alike(columns: Array) -> bool:
    return bool((np.abs(columns - columns[0]) <= 1e-12 * np.abs(columns).max(axis=0)).all())


def _of_average(margin: Margin, rows: Standard, setting: Setting) -> Form | None:
    quantity, logarithmic = margin.quantity, margin.quantity.transform.logarithmic
    if quantity.name in ("scale", "gsd") or (quantity.name == "variance" and not logarithmic):
        return "k log σ"
    if quantity.name == "location" or (quantity.name == "mean" and not logarithmic):
        return "a'β"
    centile: Form = "a'β" if quantity.share == 0.5 else "a'β + kσ"
    if quantity.share is not None and not isinstance(margin, PooledCentile):
        return centile
    # The rest are averaged on another scale than their link's, so only one row's have a form.
    columns = _location(rows, setting)
    if quantity.name == "mean":
        return "a'β + kσ²" if _alike(columns[:, : len(rows.model.location.names)]) else None
    if not _alike(columns):
        return None
    if quantity.share is not None:
        return centile
    if quantity.name == "p_uncensored":
        limits = np.column_stack(rows.row_limits(True).ends())
        one_limit = (limits == limits[0]).all() and np.isinf(quantity.transform.forward(limits[0])).any()
        return "a'β / σ" if one_limit else None
    return "a'β / σ" if quantity.kind in ("p_above", "p_below") else None


def _of_sum(forms: Iterable[Form | None]) -> Form | None:
    """That of any weighted sum of estimands with these forms."""
    distinct = set(forms)
    if distinct & {"a'β + kσ", "a'β + kσ²"}:
        distinct.discard("a'β")
    return distinct.pop() if len(distinct) == 1 else None


class _Readings(NamedTuple):
    """The forms of a part of an expression, and of its log."""

    itself: Form | None = None
    log: Form | None = None
    constant: bool = False


def _readings(margin: Margin, standard: Standard) -> _Readings:
    form = form_of(margin, standard)
    if margin.link is IDENTITY:
        return _Readings(form)
    if margin.link is not LOG:
        return _Readings()
    of_spread: dict[str, Form] = {"scale": "a'β + kσ", "variance": "a'β + kσ²"}
    return _Readings(of_spread.get(margin.quantity.name) if form == "k log σ" else None, form)


def _of_expression(node: Node, named: Mapping[str, _Readings]) -> _Readings:
    if node.operation == "column":
        return named[node.text]
    operands = [_of_expression(operand, named) for operand in node.operands]
    if not (moving := [each for each in operands if not each.constant]):
        return _Readings(constant=True)
    alone = len(moving) == 1 and (node.operation == "*" or moving[0] is operands[0])
    total, product = _of_sum(each.itself for each in moving), _of_sum(each.log for each in moving)
    match node.operation:
        case "+" | "-":
            return _Readings(total)
        case "*" | "/" | "negative" | "positive":
            return _Readings(total if alone else None, product)
        case "**" | "sqrt" if alone:
            return _Readings(log=product)
        case "log" | "log10":
            return _Readings(product)
        case "exp":
            return _Readings(log=total)
    return _Readings()
