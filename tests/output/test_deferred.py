"""A fit's document and checksum are worked out late, and are what they would have been at once."""

import json
import pickle

import pandas as pd
import pytest

import semicens
from problems import mixed_rows
from semicens.data.load import load_dataset
from semicens.spec.load import load_spec


def without_time(result):
    document = json.loads(result.to_json())
    del document["run"]["time"]
    return document


def test_the_headline_is_the_documents():
    result = semicens.fit({"response": "y", "location": ["x"], "intervals": "wald"}, mixed_rows(3))
    early = {name: getattr(result, name) for name in result.source.headline}
    assert early["aicc"] is None and early["warnings"] and "whole" not in vars(result.source)
    assert early == {name: result.document[name] for name in early}


@pytest.mark.parametrize("more", [{}, {"weights": {"column": "z", "kind": "sampling"}}], ids=str)
def test_changing_the_frame_afterwards_changes_no_part_of_the_result(more):
    spec, data = {"response": "y", "location": ["x", "g"], "intervals": "profile"} | more, mixed_rows(40)
    result, expected = semicens.fit(spec, data), semicens.fit(spec, data.copy())
    data.loc[:, ["y", "x", "z"]] = 0.5
    data.iloc[0, 0] = 99.0
    assert without_time(result) == without_time(expected)
    pd.testing.assert_frame_equal(result.fitted, expected.fitted)


def test_a_frames_checksum_is_the_first_releases_and_is_all_that_a_worker_gets():
    columns = {"y": [1.5, 2, 4, 3.5, 7, 6], "x": [1, 2, 3, 4, 5, 6], "g": list("ababab"), "b": [True, False] * 3}
    dataset = load_dataset(load_spec({"response": "y", "location": ["x"]}), pd.DataFrame(columns))
    released = "a74f4fe2d6fc20a5be610cf43c7046bc572529956616265d1670a290e9f985fc"
    assert pickle.loads(pickle.dumps(dataset)).digest == dataset.sha256 == released


def test_a_spec_that_is_changed_between_calls_is_read_again():
    spec, data = {"response": "y", "location": ["x"]}, mixed_rows(40)
    first = semicens.fit(spec, data)
    spec["location"].append("z")
    assert (len(first.terms), len(semicens.fit(spec, data).terms)) == (1, 2)
    assert first.run["spec"]["location"] == {"terms": [{"linear": "x"}]}
