"""Loading, overriding and refusing specs."""

import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semicens.errors import SpecError
from semicens.spec.load import load_spec, revise
from semicens.spec.schema import spec_schema
from semicens.spec.yaml_text import bare, dump_yaml, parse_yaml

CONFIGS = sorted((Path(__file__).parents[2] / "configs").rglob("*.yaml"))
BASE = {"response": "y", "family": "t", "location": ["a", "b", {"spline": "x"}], "scale": ["a"]}


def refusal(source, *overrides):
    with pytest.raises(SpecError) as caught:
        load_spec(source, overrides)
    return str(caught.value)


@pytest.mark.parametrize(
    ("overrides", "changed"),
    [
        (["family.df=4"], {"family": {"name": "t", "df": 4}}),
        (["family={name: t, df: 4}", "family=slash"], {"family": "slash"}),
        (["location.2.knots=5"], {"location": ["a", "b", {"spline": "x", "knots": 5}]}),
        (["location.terms.2.knots=[1, 2]"], {"location": ["a", "b", {"spline": "x", "knots": [1, 2]}]}),
        (["location.3=c", "location.0=null", "location.1=null"], {"location": ["b", "c"]}),
        (["location=a", "location.1=b"], {"location": ["a", "b"]}),
        (["scale.link=log", "scale.0=b"], {"scale": {"terms": ["b"], "link": "log"}}),
        (["scale=null", "scale.0=b"], {"scale": ["b"]}),
        (["response.left_limit=0"], {"response": {"column": "y", "left_limit": 0}}),
        (["solver.tolerance=1e-8"], {"solver": {"tolerance": 1e-8}}),
        (['derive."a.b"=a == 1', "derive.2020=3"], {"derive": {"a.b": "a == 1", "2020": "3"}}),
        (["weights=null", "solver.tolerance=null"], {}),
    ],
)
def test_an_override_equals_writing_it_in_the_spec(overrides, changed):
    assert load_spec(BASE, overrides) == load_spec(BASE | changed)
    assert load_spec(load_spec(BASE), overrides) == load_spec(BASE | changed)


@pytest.mark.parametrize(
    ("override", "says"),
    [
        ("family", "expected key.path=value"),
        ("family=", "expected key.path=value"),
        ("famly=null", 'unknown key "famly". Did you mean "family"'),
        ("location.7.knots=5", "has 3 items, numbered from 0"),
        ("location.0.knots=5", 'unknown key "knots"'),
        ("location.2.spline.x=5", "is a single value"),
        ("location.2.knots=many", 'count of knots .* found "many"'),
        ("location=[a", "not valid YAML"),
    ],
)
def test_a_faulty_override_is_named(override, says):
    message = refusal(BASE, override)
    assert message.startswith(f"--set {override}") and re.search(says, message)


def test_revise_replaces_and_validates_and_leaves_the_original():
    spec = load_spec(BASE)
    revised = revise(spec, {"location.2.knots": np.int64(2), "scale": None, "family": "normal"})
    assert (revised.location.terms[2].knots, revised.scale.terms, revised.family.name) == (2, (), "normal")
    assert spec == load_spec(BASE)
    with pytest.raises(SpecError, match="skew-normal"):
        revise(spec, {"shape": ["a"]})


def test_every_problem_is_reported_at_its_line(tmp_path):
    lines = {
        "response:": None,
        "  column: y": None,
        "  transform: ln": "'ln' is not a transform. Use log, log10, box-cox, spline or {spline: 2}",
        "location:": None,
        "  - spline: x": None,
        "    knot: 3": 'unknown key "knot". Did you mean "knots"?',
        "    degree: 9": "at least 1 and at most 5; found 9",
        "  - degree: 2": None,
        "    spline: [a]": "expected a name",
        "  - {splin: z}": 'Did you mean "spline"?',
        "  - {step: z}": "Set it to increasing or decreasing",
        "weights: {column: w}": "frequency if a row stands for that many identical rows, and sampling",
        "level: 95": "above 0 and below 1; found 95",
        "shape: [x]": "skew-normal",
        "derive:": None,
        "  fine: a + 1": None,
        "  broken: open(a)": "open",
    }
    (tmp_path / "spec.yaml").write_text("\n".join(lines))
    found = dict(re.findall(r"spec.yaml, line (\d+), (.*)", refusal(tmp_path / "spec.yaml")))
    wanted = {str(number): says for number, says in enumerate(lines.values(), 1) if says}
    assert list(found) == list(wanted)
    assert [says for number, says in wanted.items() if says not in found[number]] == []


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("shape: [x]", "normal family has no shape.*skew-normal"),
        ("family: {name: skew-normal, shape: 2}\nshape: [x]", "family.shape. fixes"),
        ("location: [{smooth: x, lambda: gcv}]", "gcv is for least squares"),
        ("location: [x, z, {factor: x}]", 'location.2: .* "x" twice'),
        ("location: [{interaction: [a, b]}, {interaction: [b, a]}]", "twice"),
        ("response: y\nscale: [{spline: y}]", "is the response"),
        ("weights: {column: w, kind: sampling}\nstandard_errors: observed", "wrong under sampling weights"),
        ("standard_errors: {kind: observed, cluster: c}", "sandwich"),
        ("response: {column: y, left_limit: }", "response.left_limit: the value is blank"),
        ("filter:", "filter: the value is blank"),
        ("level: 0,9", "decimals take a point"),
        ("transform: log", "belongs under `response`"),
        ("response: {column: y, family: t}", "belongs at the top level"),
        ("response: {column: y, left_limit: 0,5}", "decimals with a point"),
        ("location: [{spline: x, knots:3}]", "colon and a space"),
        ('data: "data\\new.csv"', "Windows path"),
        *(
            (f"estimator: synthetic\n{text}", "`estimator: likelihood`")
            for text in (
                "family: normal",
                "scale: [x]",
                "shape: [x]",
                "solver: {algorithm: em}",
                "standard_errors: expected",
                "response: {column: y, right_limit: 3}",
                "response: {column: y, truncation: {lower: 0}}",
                "location: [{spline: x, monotone: increasing}]",
                "location: [{step: x, monotone: increasing}]",
                "location: [{smooth: x, lambda: reml}]",
            )
        ),
    ],
)
def test_what_cannot_work_is_refused_once_with_the_reason(tmp_path, text, says):
    (tmp_path / "spec.yaml").write_text(text)
    message = refusal(tmp_path / "spec.yaml")
    assert re.search(says, message) and "problems" not in message


def test_a_misspelt_family_is_not_blamed_on_the_shape():
    assert "shape" not in refusal({"famly": "skew-normal", "shape": ["x"]})


def test_a_section_with_every_line_commented_out_is_absent():
    assert load_spec({"response": "y", "location": None, "derive": None}) == load_spec({"response": "y"})


@pytest.mark.parametrize("path", ["../data/a.csv", "..\\data\\a.csv"])
def test_data_lies_relative_to_the_spec(tmp_path, path):
    for folder in ("specs", "data"):
        (tmp_path / folder).mkdir()
    (tmp_path / "data/a.csv").touch()
    (tmp_path / "specs/spec.yaml").write_text(f"data: {path}")
    assert load_spec(tmp_path / "specs/spec.yaml").data.path == str(tmp_path.resolve() / "data/a.csv")


def test_a_missing_spec_suggests_its_neighbour(tmp_path):
    (tmp_path / "wages.yaml").touch()
    assert 'Did you mean "wages.yaml"?' in refusal(tmp_path / "wage.yaml")
    assert "semicens init" in refusal(tmp_path / "wages.csv")


KEYS = "data response family location scale shape weights solver search simulate bootstrap distribution derive "
KEYS += "filter name df terms spline smooth factor interaction knots lambda column codes censoring kind path 0 1"
WORDS = st.sampled_from([*KEYS.split(), "t", "log", "all", ""])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 3) | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.lists(st.sampled_from(KEYS.split()), min_size=1, max_size=3).map(".".join), VALUES)
def test_any_change_gives_a_spec_that_reads_back_or_an_error_in_plain_words(path, value):
    try:
        spec = load_spec(BASE, changes={path: value})
    except SpecError as error:
        assert not re.search("Input should|instance of|Value error|Field required|function-", str(error))
    else:
        assert load_spec(parse_yaml(dump_yaml(spec.document()), "spec")) == spec


@pytest.fixture(scope="module")
def schema():
    jsonschema.Draft202012Validator.check_schema(found := spec_schema())
    return jsonschema.Draft202012Validator(found)


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.name)
def test_the_schema_accepts_each_config_as_written_and_spelt_out(schema, path):
    schema.validate(bare(parse_yaml(path.read_text("utf-8"), path.name)))
    schema.validate(load_spec(path).document())


@pytest.mark.parametrize(
    ("text", "sound"),
    [
        ("{data: {path: a.csv, missing: [-999]}, response: 2019, location: x, scale: {fixed: 1}}", True),
        ("{location: [2019, {factor: g, reference: 2}, {smooth: x, lambda: 1e-3}], derive: {one: 1}}", True),
        ("{family: {name: t, df: 4}, standard_errors: {cluster: c}, scale: null}", True),
        ("{standard_errors: sandwich, location: {terms: [{spline: x, knots: [1, 2.5]}]}}", True),
        ("{famly: t}", False),
        ("{family: student}", False),
        ("{standard_errors: robust}", False),
        ("{location: [{spline: x, knot: 3}]}", False),
        ("{level: 95}", False),
    ],
)
def test_the_schema_agrees_with_the_loader(schema, text, sound):
    given = bare(parse_yaml(text, "spec"))
    assert schema.is_valid(given) == sound
    assert load_spec(given) if sound else refusal(given)
