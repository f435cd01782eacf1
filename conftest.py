import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import ordinal
from ordinal import datasets

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _names_in_docstrings(doctest_namespace):
    doctest_namespace.update({name: getattr(ordinal, name) for name in ordinal.__all__}, np=np, pd=pd)
    doctest_namespace.update({name: getattr(datasets, name) for name in datasets.__all__})
