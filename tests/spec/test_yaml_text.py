"""YAML 1.2 as editors save it, and its limits."""

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from semicens.errors import SpecError
from semicens.spec.load import load_spec
from semicens.spec.yaml_text import MOST_BYTES, dump_yaml, parse_yaml

SPEC = "# Blei, µg/L\nresponse: Größe\nlocation:\n  - age\n  - spline: x\n    knots: 3\n"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        # The core schema, section 10.3.2 of YAML 1.2.2.
        ("1e-8", 1e-8),
        ("-.5", -0.5),
        ("010", 10),
        ("0o10", 8),
        ("0x1F", 31),
        ("-.inf", float("-inf")),
        ("TRUE", True),
        ("~", None),
        ("'1'", "1"),
        ("!!str 1", "1"),
        *((text, text) for text in ("no", "on", "y", "=", "1_000", "1:30", "2024-01-02", "0..5", "<0.5")),
    ],
)
def test_scalars_follow_yaml_1_2(text, value):
    found = parse_yaml(f"key: {text}", "spec")["key"]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    "raw",
    [
        SPEC.encode("utf-8-sig"),
        *(SPEC.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n", " \t\n")),
        SPEC.replace(": ", ":\t").encode(),
        f"---\n{SPEC}---\n".encode(),
    ],
)
def test_however_it_is_saved_a_spec_reads_the_same(tmp_path, raw):
    (tmp_path / "spec.yaml").write_bytes(raw)
    assert load_spec(tmp_path / "spec.yaml") == load_spec(yaml.safe_load(SPEC))


@pytest.mark.parametrize(
    ("raw", "says"),
    [
        *((SPEC.encode(name), "save it as UTF-8") for name in ("utf-16", "utf-16-le", "utf-32", "cp1252")),
        (SPEC.replace("    ", "\xa0" * 4).encode(), "line 6: found a no-break space"),
        (SPEC.replace(": ", ":\xa0").encode(), "line 2: found a no-break space"),
        (SPEC.replace("  ", "\t").encode(), "Indent with spaces"),
        (f"```yaml\n{SPEC}```\n".encode(), "Remove the fence"),
    ],
)
def test_a_spec_that_is_not_plain_utf8_is_refused_with_the_cause(tmp_path, raw, says):
    (tmp_path / "spec.yaml").write_bytes(raw)
    with pytest.raises(SpecError, match=says):
        load_spec(tmp_path / "spec.yaml")


def test_aliases_are_copies_and_merges_give_way():
    found = parse_yaml("a: &base {x: 1, y: 2}\nb: *base\nc: {y: 3, <<: *base}", "spec")
    found["b"]["x"] = 9
    assert found == {"a": {"x": 1, "y": 2}, "b": {"x": 9, "y": 2}, "c": {"x": 1, "y": 3}}


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("family: t\nseed: 1\nfamily: slash", r'line 3: duplicate key "family" \(first on line 1\)'),
        ("location:\n- {spline: x, knots: 1, knots: 2}", 'line 2: duplicate key "knots"'),
        pytest.param(LAUGHS, "100,000 keys and values", id="aliases"),
        ("a: &a [*a]", "refers to nothing"),
        pytest.param("a: " + "[" * 50_000, "nested 30 deep", id="nesting"),
        ("a: !!python/object/apply:os.getcwd []", "tag .* is not allowed"),
        ("a: 1\n---\nb: 2", "line 3: a second YAML document"),
        ("location:\n  - z\n\t- x", "(?s)line 3.*Indent with spaces"),
        ('data: "C:\\Users\\me.csv"', "Windows path"),
        ("location: [x, z\nfamily: t\n", "(?s)line 1.*is closed"),
        ("filter: `lead (mg)` > 1", "whole value in quotes"),
        ("covariates: {x: normal(0, 1)}", "cut short"),
        ("a: 1\nb: \x00", r"line 2: found the control character U\+0000"),
        ("{[a]: 1}", "a key must be a name"),
        pytest.param("#" * (MOST_BYTES + 1), "too large", id="size"),
        ("# nothing\n", "is empty"),
        ("- a\n", "holds a list"),
    ],
)
def test_faults_of_the_text_are_explained(tmp_path, text, says):
    (tmp_path / "spec.yaml").write_text(text)
    with pytest.raises(SpecError, match=says):
        load_spec(tmp_path / "spec.yaml")


TEXT = st.text(max_size=8) | st.sampled_from(["1e3", "no", "0o7", "null", "=", "<<", "f(", "a:\xa0b", "010"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT.map(str.strip), inner, max_size=3),
    max_leaves=6,
)


@given(VALUES)
def test_what_is_dumped_reads_back_under_both_versions_of_yaml(value):
    text = dump_yaml({"key": value})
    assert parse_yaml(text, "spec") == yaml.safe_load(text) == {"key": value}


@settings(max_examples=300)
@given(st.text("ab1 :-[]{},&*!?|>'\"#%\n\t<\\", max_size=30) | st.text(max_size=12))
def test_any_text_gives_a_value_or_an_error_with_a_line(text):
    try:
        parse_yaml(text, "spec")
    except SpecError as error:
        assert str(error).startswith("spec, line ")


def test_aliases_of_a_long_text_count_in_full():
    with pytest.raises(SpecError, match="1,000,000 characters, with its aliases"):
        parse_yaml(f"a: &a {'x' * 500_000}\nb: [{', '.join(['*a'] * 400)}]", "spec")


def test_long_runs_of_merge_keys_are_read():
    assert parse_yaml("<<: {}\n" * 30_000 + "a: 1", "spec") == {"a": 1}
