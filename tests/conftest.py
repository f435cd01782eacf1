import pytest

from ordinal import datasets
from tests.support import table


@pytest.fixture
def wine():
    return datasets.load_wine()


@pytest.fixture
def soup():
    return datasets.load_soup()


@pytest.fixture
def housing():
    return datasets.load_housing()


@pytest.fixture
def icehockey():
    return datasets.load_icehockey()


@pytest.fixture
def survey():
    return table("survey")


@pytest.fixture
def heats():
    return table("heats")
