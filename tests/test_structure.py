"""Rules of the source that no linter holds."""

import ast
from collections import Counter
from pathlib import Path

import pytest

from semicens.presentation.kinds import TITLES
from semicens.results.loading import result_class

ROOT = Path(__file__).resolve().parents[1]


def test_a_class_name_is_used_once():
    files = [path for folder in ("core", "cli") for path in (ROOT / folder).rglob("*.py")]
    trees = (ast.parse(path.read_bytes()) for path in files)
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("kind", TITLES)
def test_every_field_of_a_result_is_an_attribute_that_a_type_checker_knows(kind):
    result = result_class(kind)
    annotated = {name for each in result.__mro__ for name in getattr(each, "__annotations__", ())}
    fields = {field.alias or name for name, field in result._shape.model_fields.items()}
    # The one is Python's word, and the other a method of every result.
    assert fields - annotated <= {"from", "table"}
