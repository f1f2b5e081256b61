"""A spec from `init` is right, or it does not run."""

import string
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import semicens
from semicens.analysis.each.members import Members
from semicens.analysis.starter import starter_spec
from semicens.data.load import load_dataset
from semicens.errors import DataError, SemicensError
from semicens.spec.load import load_spec
from semicens.spec.sections.data import DataSpec

COUNT = 40
TRUE = np.exp(np.random.default_rng(3).normal(0, 1, COUNT)).round(2)
OTHER = np.exp(np.random.default_rng(4).normal(1, 1, COUNT)).round(2)
LOW = TRUE < 0.7
AT_LIMIT = np.where(LOW, 0.7, TRUE)
WRITTEN = TRUE.astype(str)
PAIRS = np.arange(COUNT) % 2
ENDED = np.arange(COUNT) % 3 > 0


def table(**columns):
    return pd.DataFrame(columns)


@pytest.fixture
def start(tmp_path):
    """Gives the spec's path, and the questions as one text."""

    def call(rows, *responses):
        data, spec = tmp_path / "d.csv", tmp_path / "spec.yaml"
        data.write_text(rows if isinstance(rows, str) else rows.to_csv(index=False), encoding="utf-8")
        text, questions = starter_spec(DataSpec(path=str(data)), responses)
        spec.write_text(text, encoding="utf-8")
        return spec, " ".join(questions)

    return call


OPEN = {
    "a status": (table(y=np.minimum(TRUE, 2), status=1 * (TRUE < 2)), '"status" say which rows'),
    "an unknown code": (table(y=AT_LIMIT, qflag=np.where(LOW, np.where(PAIRS, "<", "D"), "")), "meant by D"),
    "an unknown remark": (table(result_va=AT_LIMIT, remark_cd=np.where(LOW, np.where(PAIRS, "<", "M"), "")), "by M"),
    "only unknown remarks": (table(result_va=TRUE, remark_cd="V"), "meant by V"),
    "kinds in codes": (table(lower=TRUE, upper=TRUE + ENDED, zq=np.where(ENDED, 3, 0)), '"zq" say which rows'),
    "a flag that NONMEM lacks": (table(DV=AT_LIMIT, MDV=0, CENSOR=1 * LOW), "censored"),
    "some other limit": (table(y=TRUE, speed_limit=OTHER / 3), 'at or below "speed_limit"'),
    "a flag of any name": (table(y=AT_LIMIT, zq=np.where(LOW, "a", "b")), '"zq" say which rows'),
    "a flag that shows nothing": (table(y=TRUE, zq=1 * ENDED), "If one of zq"),
    "a flag named after it": (table(mass=TRUE, ttv_flag=PAIRS, masslim=1 * ENDED), '"masslim" say which rows'),
    "another column's signs": (table(y=OTHER, lead=AT_LIMIT, zq=np.where(LOW, "<", "")), '"zq" belong to "y"'),
    "magnitudes": (table(y=np.minimum(20 + TRUE, 22), detected=1 * (TRUE < 2)), "not among the lowest"),
    "a pile at the top": (table(y=np.minimum(TRUE, 1.5)), "at 1.5 censored there"),
    "a pile inside": (table(y=np.where(ENDED, TRUE, 1.5)), "so many rows hold 1.5"),
    "minus signs": (table(y=np.where(LOW, -0.7, TRUE)), "negative value"),
    "an entry time": (table(y=10 * OTHER + TRUE, zq=10 * OTHER, failed=1 * ENDED), "truncation"),
    "over the range": (table(y=np.where(np.arange(COUNT) == 5, "1000000", np.where(LOW, "<0.7", WRITTEN))), "1000000"),
    "zeros": (table(y=np.where(LOW, np.where(PAIRS, "<LOD", "0"), WRITTEN), LOD=0.7), "zeros non-detects"),
    "no limit": (table(y=np.where(LOW, "ND", WRITTEN)), "What is the limit"),
    "two words": (table(y=np.where(LOW, np.where(PAIRS, "ND", "BLQ"), WRITTEN), LOD=0.2), "the two limits"),
    "the wrong limit": (table(y=np.where(LOW, "BLQ", WRITTEN), LOD=0.2), '"LOD" hold the limit'),
    "no last cycle": (table(Ct=np.where(ENDED, WRITTEN, "Undetermined")), "upper limit"),
    "an unknown word": (table(y=np.where(LOW, "trace", WRITTEN)), "meant by trace"),
    "refusals": (table(y=["Lt $1000", "$1000 to 2999", "$3000 or more", "Refused"] * 10), "Refused (10 rows) missing"),
    "blanks": (table(y=np.where(LOW, np.nan, TRUE), LOD=0.7), "LEFT OUT as missing"),
    "substitutes": (table(ID=PAIRS, DV=np.where(LOW, 0.35, TRUE), BLQ=1 * LOW), "such as half the limit"),
    "steps": (table(y=["<10", "10", "20", "40", "80"] * 8), "`titre: 2`"),
    "counts": (table(hours=TRUE, inspected=50, failed=np.arange(COUNT) % 9), "count failures"),
    "a missing-value code": (table(y=np.where(LOW, -999, TRUE)), "add it to data.missing"),
    "a name twice": (pd.concat([table(y=TRUE, rmk="<"), table(b=OTHER, rmk="")], axis=1), "NOT LOOKED AT"),
}


@pytest.mark.parametrize("case", OPEN)
def test_an_open_question_keeps_the_spec_from_running(start, case):
    rows, asked = OPEN[case]
    spec, questions = start(rows, *(["y"] if "y" in rows else []))
    assert asked in questions
    with pytest.raises(SemicensError):
        load_dataset(load_spec(spec))


def test_no_limit_is_proposed_beside_a_flag_and_its_codes_are_the_whole_answer(start):
    spec, _ = start(OPEN["a status"][0])
    rows = semicens.fit(load_spec(spec, ["response.censoring.codes=event"])).rows
    assert rows["right"] == np.count_nonzero(TRUE >= 2) and "right_limit:" not in spec.read_text()


def test_a_spec_runs_once_its_questions_are_deleted(start):
    spec, _ = start(OPEN["minus signs"][0])
    answers = ["response.negative=left", "response.left_limit=null"]
    with pytest.raises(SemicensError, match=r"(?s)response\.questions: these are still open.*negative value"):
        load_spec(spec, answers)
    values = load_dataset(load_spec(spec, [*answers, "response.questions=null"])).response.values
    assert values.upper.tolist() == AT_LIMIT.tolist()


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        (table(latitude=OTHER, age=TRUE, households=np.arange(COUNT) % 7), "--response"),
        (table(time=TRUE, failed=2, suspended=PAIRS), "a row of its own"),
    ],
)
def test_some_files_get_no_spec(start, rows, says):
    with pytest.raises(DataError, match=says):
        start(rows)


def meaning(spec):
    """The intervals and weights that a spec fits, or the count of its members; None if it does not run."""
    try:
        spec = load_spec(spec)
        if spec.each:
            return [len(spec.each.group), len(Members.read(spec, None))]
        dataset = load_dataset(spec)
    except SemicensError:
        return None
    values = dataset.response.values
    # Under a log, a lower bound of 0 is open.
    return np.where(values.lower == 0, -np.inf, values.lower).tolist(), values.upper.tolist(), dataset.weights


SAMPLES = sorted((Path(__file__).parents[2] / "sample_data").glob("*.csv"))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_with_nonsense_for_names_init_gives_the_same_fit_or_asks(start, monkeypatch, sample):
    monkeypatch.setattr("semicens.analysis.starter._MOST_TRIED", 0)
    rows = pd.read_csv(sample, dtype=str, keep_default_na=False, skiprows=2 * ("wells" in sample.name)).iloc[:, :21]
    expected = meaning(start(rows)[0])
    rng = np.random.default_rng(len(rows))
    for _ in range(2):
        names = ["".join(rng.choice(list(string.ascii_lowercase), 7)) for _ in rows]
        assert meaning(start(rows.set_axis(names, axis=1))[0]) in (None, expected)
