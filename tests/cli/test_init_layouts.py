"""Each layout, written from its documentation, goes from `init` to the fit of the intervals that it means."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import semicens
from semicens.data.load import load_dataset
from semicens.spec.load import load_spec

INF = np.inf
COUNT = 24
TRUE = np.exp(np.random.default_rng(3).normal(0, 1, COUNT)).round(2)
OTHER = np.exp(np.random.default_rng(4).normal(1, 1, COUNT)).round(2)
LOW = TRUE < 0.7
AT_LIMIT = np.where(LOW, 0.7, TRUE)
BELOW = (np.where(LOW, -INF, TRUE), AT_LIMIT)
ABOVE = (TRUE, np.where(np.arange(COUNT) % 3 == 0, INF, TRUE))
ENDED = np.isfinite(ABOVE[1])
PAIRS = np.arange(COUNT) % 2
DATES = [f"2019-{month:02}-{day}" for month in range(1, 13) for day in (13, 27)]


def table(**columns):
    return pd.DataFrame(columns)


def portal(names):
    micro = np.arange(COUNT) % 5 == 0
    rows = table(
        kind="Sample-Routine",
        date=DATES,
        event=np.where(PAIRS, "Storm", "Routine sample"),
        analyte="Phosphorus",
        condition=np.where(LOW, "Not Detected", ""),
        value=np.where(LOW, np.nan, (TRUE * np.where(micro, 1000, 1)).round(2)),
        unit=np.where(LOW, "", np.where(micro, "ug/l", "mg/l")),
        limit=np.where(PAIRS, 700, 0.7),
        limit_unit=np.where(PAIRS, "ug/l", "mg/L"),
    )
    strays = [
        rows[:5].assign(analyte="Nitrate"),
        rows[:2].assign(kind="Quality Control Sample-Field Blank"),
        rows[~LOW][:1].assign(unit="mg/kg"),
        rows[~LOW][:1].assign(condition="Not Reported"),
    ]
    return pd.concat([rows, *strays]).set_axis(names.split(), axis=1)


def rdb(rows):
    widths = "\t".join("10s" for _ in rows)
    header, body = rows.to_csv(sep="\t", index=False).split("\n", 1)
    return "# U.S. Geological Survey\n#\n" * 300 + f"{header}\n{widths}\n{body}"


def nonmem(**columns):
    seen = table(ID=np.arange(COUNT) // 2 + 1, TIME=1 + 3 * PAIRS, AMT=".", **columns)
    doses = seen[::2].assign(TIME=0, AMT=100, **{name: int(name in ("MDV", "EVID")) for name in columns})
    return pd.concat([seen, doses])


MIC = 2.0 ** np.clip(np.ceil(np.log2(TRUE)), -1, 2)
SIGNS = np.where(TRUE <= 0.5, "<=", np.where(TRUE > 4, ">", "=="))
STEPS = (np.where(SIGNS == "<=", -INF, np.where(SIGNS == ">", MIC, MIC / 2)), np.where(SIGNS == ">", INF, MIC))
BRACKETS = (np.array([-INF, 25e3, 50e3, 75e3] * 6), np.array([25e3, 50e3, 75e3, INF] * 6))
WORDS = np.array(["under $25,000", "$25,000 to $50,000", "$50,000 to $75,000", "$75,000 or more"] * 6)
CASES = {
    "portal": (
        portal(
            "ActivityTypeCode ActivityStartDate HydrologicEvent CharacteristicName ResultDetectionConditionText "
            "ResultMeasureValue ResultMeasure/MeasureUnitCode DetectionQuantitationLimitMeasure/MeasureValue "
            "DetectionQuantitationLimitMeasure/MeasureUnitCode"
        ),
        BELOW,
    ),
    "usgs samples": (
        portal(
            "Activity_TypeCode Activity_StartDate Activity_HydrologicEvent Result_Characteristic "
            "Result_ResultDetectionCondition Result_Measure Result_MeasureUnit DetectionLimit_MeasureA "
            "DetectionLimit_MeasureUnitA"
        ),
        BELOW,
    ),
    "wide rdb": (
        rdb(
            table(
                site_no="01491000",
                sample_dt=DATES,
                r00010="",
                p00010=OTHER,
                r00665=np.where(LOW, "<", np.where(PAIRS, "E", "")),
                p00665=AT_LIMIT,
            )
        ),
        BELOW,
    ),
    "rdb with remarks in its cells": (
        rdb(
            table(
                sample_dt=DATES,
                p00010=OTHER,
                p00665=np.char.add(np.where(LOW, "< ", np.where(PAIRS, "E ", "")), AT_LIMIT.astype(str)),
            )
        ),
        BELOW,
    ),
    "long rdb": (
        rdb(
            pd.concat(
                [
                    table(
                        sample_dt=DATES,
                        parm_cd="00665",
                        remark_cd=np.where(LOW, "<", ""),
                        result_va=AT_LIMIT,
                        rpt_lev_va=0.7,
                    ),
                    table(sample_dt=DATES[:3], parm_cd="00010", remark_cd="", result_va=12.5),
                ]
            )
        ),
        BELOW,
    ),
    "nhanes": (
        table(
            SEQN=np.arange(COUNT) + 93703,
            WTSA2YR=1000 * OTHER,
            SDMVSTRA=np.arange(COUNT) // 4,
            SDMVPSU=np.arange(COUNT) // 2 % 2,
            RIAGENDR=PAIRS + 1,
            LBXBCD=np.where(LOW, 0.495, TRUE),
            LBDBCDSI=8.897 * np.where(LOW, 0.495, TRUE),
            LBDBCDLC=1 * LOW,
        ),
        BELOW,
    ),
    "nhanes with two limits": (
        table(URXUAS=np.where(LOW, np.where(PAIRS, 0.7, 1.4) / 2**0.5, TRUE), URDUASLC=1 * LOW),
        (BELOW[0], np.where(LOW, np.where(PAIRS, 0.7, 1.4), TRUE)),
    ),
    "nonmem": (nonmem(DV=np.where(LOW, 0, TRUE), BLQ=1 * LOW, MDV=1 * LOW, EVID=0, LLOQ=0.7), BELOW),
    "nonmem without EVID": (nonmem(DV=AT_LIMIT, CENS=1 * LOW, MDV=0), BELOW),
    "nonmem with both ends": (nonmem(DV=AT_LIMIT, CENS=1 * LOW, LIMIT=0.1), (np.where(LOW, 0.1, TRUE), AT_LIMIT)),
    "adam": (
        pd.concat(
            [
                table(
                    USUBJID=np.arange(COUNT),
                    PARAMCD="OS",
                    ADT=DATES,
                    AVAL=TRUE,
                    CNSR=np.where(ENDED, 0, 1 + PAIRS),
                    TRTP=np.where(PAIRS, "A", "B"),
                ),
                table(USUBJID=[1, 2], PARAMCD="PFS", AVAL=3, CNSR=0, TRTP="A"),
            ]
        ),
        ABOVE,
    ),
    "adam concentrations": (
        table(
            USUBJID=np.arange(COUNT) // 2,
            AVAL=np.where(LOW, 0, TRUE),
            AVALC=np.where(LOW, "BLQ", TRUE.astype(str)),
            PCLLOQ=0.7,
        ),
        BELOW,
    ),
    "mic": (table(Antibiotic="ampicillin", **{"Measurement sign": SIGNS, "Measurement": MIC}), STEPS),
    "a sign for each drug": (table(amp_sign=SIGNS, amp=MIC, cip_sign="<=", cip=0.015), STEPS),
    "mic in cells": (table(year=2000 + PAIRS, MIC=np.char.add(SIGNS, MIC.astype(str))), STEPS),
    "F and S": (
        table(**{"Number in State": 1 + PAIRS, "State F or S": np.where(ENDED, "F", "S"), "State End Time": TRUE}),
        ABOVE,
    ),
    "inspections": (
        table(**{"Last Inspected": TRUE / 2, "State": np.where(ENDED, "F", "C"), "Time": TRUE}),
        (np.where(ENDED, TRUE / 2, TRUE), ABOVE[1]),
    ),
    "failed": (table(hours=TRUE, failed=1 * ENDED, load=OTHER), ABOVE),
    "suspended": (table(suspended=~ENDED, wear=TRUE), ABOVE),
    "counts of each": (table(time=TRUE, failed=3 * ENDED, suspended=2 * ~ENDED), ABOVE),
    "min and max": (
        table(age=20 + OTHER, incmin=BRACKETS[0], incmax=BRACKETS[1]).replace([INF, -INF], np.nan),
        BRACKETS,
    ),
    "brackets": (
        table(earnings=WORDS, age=np.where(np.arange(COUNT) % 3, "18-24", "25-64"), households=OTHER),
        BRACKETS,
    ),
    "detected": (table(lead=AT_LIMIT, detected=1 * ~LOW, depth=OTHER, latitude=40 + OTHER), BELOW),
    "half the limit": (
        table(lead=np.where(LOW, 0.35, TRUE), qualifier=np.where(LOW, "U", ""), LOD=0.7, depth=OTHER),
        BELOW,
    ),
    "half the limit, and a detect below it": (
        table(result=np.where(LOW, 0.35, TRUE), BLQ=1 * LOW, LLOQ=np.where(LOW, 0.7, 1)),
        BELOW,
    ),
    "adam with words alone in AVALC": (
        table(USUBJID=np.arange(COUNT), AVAL=np.where(LOW, 0, TRUE), AVALC=np.where(LOW, "BLQ", ""), ALLOQ=0.7),
        BELOW,
    ),
    "a limit and no flag": (table(result=TRUE, LOD=0.7), (np.where(TRUE <= 0.7, -INF, TRUE), AT_LIMIT)),
    "two analytes": (
        table(tp_rmk=np.where(LOW, "<", ""), no3_rmk=np.where(PAIRS, "<", ""), tp=AT_LIMIT, no3=OTHER),
        BELOW,
    ),
    "portal with qualifiers, and a value between the limits": (
        table(
            ResultDetectionConditionText=np.where(~LOW & (PAIRS == 1), "Between Inst Detect and Quant Limit", ""),
            ResultMeasureValue=AT_LIMIT,
            MeasureQualifierCode=np.where(LOW, np.where(PAIRS, "U", "D;U"), np.where(PAIRS, "J", "")),
        ),
        BELOW,
    ),
    "nhanes with a shortened flag": (
        table(WTMEC2YR=OTHER, WTPH2YR=TRUE, URXUDMA=np.where(LOW, 0.495, TRUE), URDUDALC=1 * LOW),
        BELOW,
    ),
    "nonmem with records to ignore": (
        pd.concat([nonmem(DV=AT_LIMIT, CENS=1 * LOW, MDV=0), table(ID=1, DV=[9, 9], CENS=[0, 1], MDV=[100, 101])]),
        BELOW,
    ),
    "adppk": (
        nonmem(DV=np.where(LOW, np.nan, TRUE), MDV=1 * LOW, ALLOQ=0.7).assign(
            BLQFL=lambda rows: np.where(rows.DV.isna(), "Y", "N")
        ),
        BELOW,
    ),
    "sdtm with both limits": (
        table(ISSTRESC=np.where(LOW, "<LLOQ", np.where(TRUE > 5, ">ULOQ", TRUE.astype(str))), ISLLOQ=0.7, ISULOQ=5),
        (np.minimum(BELOW[0], 5), np.where(TRUE > 5, INF, AT_LIMIT)),
    ),
    "adam at half the limit": (
        table(
            USUBJID=np.arange(COUNT), LBSTRESC=np.where(LOW, "<0.7", TRUE.astype(str)), AVAL=np.where(LOW, 0.35, TRUE)
        ),
        BELOW,
    ),
    "two limits in a flag": (
        table(
            result=np.where(LOW, np.nan, TRUE),
            mark=np.where(LOW, np.where(PAIRS, "<LOQ", "<LOD"), ""),
            LOD=0.2,
            LOQ=0.7,
        ),
        (np.where(LOW & (PAIRS == 1), 0.2, BELOW[0]), np.where(LOW & (PAIRS == 0), 0.2, AT_LIMIT)),
    ),
    "a limit of any name": (
        table(
            a=np.where(LOW, np.where(ENDED, np.where(PAIRS, "<0.7", "<0.8"), "ND"), TRUE.astype(str)),
            b=np.where(PAIRS, 0.7, 0.8),
        ),
        (BELOW[0], np.where(LOW, np.where(PAIRS, 0.7, 0.8), TRUE)),
    ),
    "signs in quotes": (table(relation=np.where(ENDED, "'='", "'>'"), potency=TRUE), ABOVE),
    "a value beside a year and a depth": (
        table(year=2000 + 5 * LOW + PAIRS, depth=np.where(LOW, 0, OTHER), mark=np.where(LOW, "<", ""), value=AT_LIMIT),
        BELOW,
    ),
    "kinds beside bounds": (
        table(lower=TRUE, upper=np.where(ENDED, 2 * TRUE, TRUE), kind=np.where(ENDED, "Interval", "Right")),
        (TRUE, 2 * ABOVE[1]),
    ),
    "titres": (table(a=np.char.add("1:", (10 * MIC * 2).astype(int).astype(str))), (20 * MIC, 40 * MIC)),
    "mixed units": (
        table(
            result=np.where(LOW, "<0.7", np.where(PAIRS, 1000 * TRUE, TRUE).round(2).astype(str)),
            zq=np.where(PAIRS & ~LOW, "µg/L", "mg/L"),
        ),
        BELOW,
    ),
}


def start(run_cli, rows, *options):
    Path("d.csv").write_text(rows if isinstance(rows, str) else rows.to_csv(index=False), encoding="utf-8")
    done = run_cli("init", "d.csv", *options)
    Path("spec.yaml").write_text(done.out, encoding="utf-8")
    return yaml.safe_load(done.out), done


@pytest.mark.parametrize("case", CASES)
def test_a_layout_gives_the_intervals_that_it_means(run_cli, case):
    rows, (lower, upper) = CASES[case]
    _, done = start(run_cli, rows)
    assert done.code == 0 and "cannot be fitted" not in done.err
    values = load_dataset(load_spec("spec.yaml")).response.values
    np.testing.assert_allclose([values.lower, values.upper], [lower, upper], rtol=1e-6)
    assert semicens.fit("spec.yaml").status == "converged"


@pytest.mark.parametrize(
    ("case", "keys"),
    [
        ("nhanes", {"weights": {"column": "WTSA2YR", "kind": "sampling"}, "location": [{"factor": "RIAGENDR"}]}),
        ("nhanes with a shortened flag", {"weights": {"column": "WTPH2YR", "kind": "sampling"}}),
        ("nhanes", {"standard_errors": {"cluster": "SDMVPSU", "strata": "SDMVSTRA"}}),
        ("nonmem", {"standard_errors": {"cluster": "ID"}, "location": ["TIME"]}),
        ("adam", {"family": "weibull", "location": ["TRTP"]}),
        ("F and S", {"weights": {"column": "Number in State", "kind": "frequency"}, "location": []}),
        ("two analytes", {"location": None}),
    ],
)
def test_parts_of_the_design_are_not_covariates(run_cli, case, keys):
    spec, _ = start(run_cli, CASES[case][0])
    assert {key: spec[key] for key in keys} == keys


def test_every_choice_of_rows_is_a_question(run_cli):
    _, done = start(run_cli, CASES["portal"][0])
    asked = " ".join(done.err.split())
    assert all(part in asked for part in ("Nitrate (5 rows)", "mg/kg (1 row)", "ug/l"))


def test_the_response_may_be_named(run_cli):
    spec, done = start(run_cli, CASES["two analytes"][0], "--response", "NO3")
    assert spec["response"]["censoring"]["column"] == "no3_rmk" and "the response?" not in done.err
    spec, _ = start(run_cli, CASES["portal"][0], "--response", "nitrate")
    assert 'CharacteristicName == "Nitrate"' in spec["filter"]
    long = table(analyte=np.where(PAIRS, "Pb", "Zn"), raw=np.where(LOW, "<1", "2"), adjusted=np.where(LOW, "<3", "4"))
    spec, _ = start(run_cli, long, "--response", "Zn", "--response", "adjusted")
    assert (spec["filter"], spec["response"]["column"]) == ('analyte == "Zn"', "adjusted")
    _, done = start(run_cli, CASES["portal"][0], "--response", "Nitrat")
    assert done.code == 2 and 'Did you mean "Nitrate"' in done.err


@pytest.mark.parametrize(
    "names",
    [
        "PCB1 PCB1flag PCB10 PCB10flag",
        "Zn_ugL Zn_Q Cd_ugL Cd_Q",
        "NO2_NO3 NO2_NO3_rmk NO3 NO3_rmk",
        "a Remark b Remark.1",
    ],
)
def test_a_flag_stays_with_its_own_analyte(run_cli, names):
    first, first_flag, second, second_flag = names.split()
    rows = {first: OTHER, first_flag: np.where(PAIRS, "<", ""), second: AT_LIMIT, second_flag: np.where(LOW, "<", "")}
    for value, flag in ((first, first_flag), (second, second_flag)):
        spec, _ = start(run_cli, table(**rows), "--response", value)
        assert spec["response"]["censoring"]["column"] == flag


def test_scattered_notes_are_not_the_header(run_cli):
    notes = "Report,,,\nof,the,,lab\nsee,,below,\n"
    spec, _ = start(run_cli, notes + table(result=TRUE, depth=OTHER, a=PAIRS, b=DATES).to_csv(index=False))
    assert spec["response"]["column"] == "result"


def test_a_labelled_factor_is_not_the_response(run_cli):
    table(length=TRUE, kind=pd.Categorical(["a", "b", "c"] * 8)).to_stata("d.dta", write_index=False)
    assert yaml.safe_load(run_cli("init", "d.dta").out)["response"]["column"] == "length"
