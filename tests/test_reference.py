import json
import re

import numpy as np
import pytest

import ordinal
from tests.support import OWN, SHARED, table

TOPICS = ["clm", "inference", "clmnet", "races", "pairs", "fusion", "clmm", "studies", "reading", "rankings"]
TABLES = {file.stem for folder in (OWN, SHARED) for file in folder.glob("data/*.csv")}
CASES = {
    f"{topic}/{case['id']}": case
    for folder in (SHARED, OWN)
    for topic in TOPICS
    for file in folder.glob(f"cases/{topic}.json")
    for case in json.loads(file.read_text())
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("key", CASES)
def test_agrees_with_the_reference(key):
    case = CASES[key]
    names = {"np": np, **{name: getattr(ordinal, name) for name in ordinal.__all__}}
    names.update(
        {
            name: table(name)
            for name in TABLES
            & set(re.findall(r"\w+", " ".join([case["call"], *(e["of"] for e in case["expect"])])))
        }
    )
    names["fit"] = eval(case["call"], names)
    for expected in case["expect"]:
        got, want = (np.ravel(np.asarray(v, float)) for v in (eval(expected["of"], names), expected["value"]))
        if expected.get("any_order"):
            got, want = np.sort(got), np.sort(want)
        np.testing.assert_allclose(got, want, expected["rtol"], expected["atol"], err_msg=expected["of"])
