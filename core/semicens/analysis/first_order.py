"""The order of levels in release 0.1.0. Its shards list coefficients and members by place, and not by name."""

from collections.abc import Iterable, Iterator

from semicens.analysis.simulate.candidates import model_specs
from semicens.data.readers import read_table
from semicens.data.sheet import Sheet, parse_derive, with_sources
from semicens.frame import Labels, Use, merge_uses
from semicens.spec.load import revise
from semicens.spec.model import Spec
from semicens.spec.sections.simulate_laws import parse_law
from semicens.text import is_numeral, level_name, sorted_labels


def with_first_order(spec: Spec) -> Spec:
    """The spec with `levels` for each factor that would now be ordered otherwise, so that it also reruns alike."""
    orders = {name: _first_order(levels) for name, levels in _factors(spec) if _first_order(levels) != levels}
    return revise(spec, {"levels": orders}) if orders else spec


def _first_order(levels: Iterable[str]) -> tuple[str, ...]:
    """Numbers by value, then names letter by letter."""
    return tuple(sorted(levels, key=lambda level: (0, float(level), level) if is_numeral(level) else (1, 0, level)))


def _factors(spec: Spec) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each with its levels in today's order."""
    drawn = spec.simulate.covariates if spec.simulate else {}
    for name, law in drawn.items():
        yield name, sorted_labels(list(map(level_name, parse_law(law).levels))).levels
    if spec.data is None:
        return
    models = model_specs(spec, spec.simulate.models).values() if spec.simulate else [spec]
    groups: dict[str, Use] = dict.fromkeys(spec.each.group if spec.each else (), "label")
    uses = merge_uses([*(model.covariates() for model in models), groups])
    uses = {name: use for name, use in uses.items() if use != "number" and name not in drawn}
    derive = parse_derive(spec.derive)
    sources = with_sources(uses.items(), derive)
    wanted: dict[str, Use] = {name: "label" if "label" in ways else "either" for name, ways in sources.items()}
    if not wanted:
        return
    sheet = Sheet(read_table(spec.data, None, wanted), derive, spec.data)
    for name, use in uses.items():
        if all(source in sheet for source in with_sources([(name, use)], derive)):
            column = sheet.value(name, use).column
            if isinstance(column, Labels):
                yield name, column.levels
