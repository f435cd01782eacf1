"""Example tables. Each call returns a fresh DataFrame."""

from importlib import resources
from typing import Any

import pandas as pd

__all__ = ["load_housing", "load_icehockey", "load_schools", "load_soup", "load_wine"]


def _read(name: str, ordered: dict[str, Any], unordered: dict[str, Any]) -> pd.DataFrame:
    """Each factor maps to its levels, or to None for sorted ones."""
    with resources.files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        table = pd.read_csv(file)
    for column, levels in (ordered | unordered).items():
        table[column] = pd.Categorical(table[column], levels, ordered=column in ordered)
    return table


def load_wine() -> pd.DataFrame:
    """Bitterness of white wine: 9 judges rated 8 bottles each, from 1 (least) to 5.

    `temp` and `contact` (of juice and skins) were set when the grapes were crushed. `response` is the
    score from 0 to 100 that `rating` groups.

    Data from Randall (1989), by way of Rune Haubo B. Christensen's R package ordinal.

    Examples
    --------
    >>> load_wine().shape
    (72, 6)
    """
    return _read("wine", {"rating": None}, dict.fromkeys(["temp", "contact", "bottle", "judge"]))


def load_soup() -> pd.DataFrame:
    """A discrimination test: 185 respondents (`RESP`) said how sure they were that a soup was not the reference.

    `SURENESS` runs from 1 (sure that it was) to 6 (sure that it was not). `PROD` tells reference from test
    products, and `PRODID` tells the products apart.

    Data from Christensen, Cleaver and Brockhoff (2011), by way of the R package ordinal.

    Examples
    --------
    >>> load_soup().shape
    (1847, 12)
    """
    levels = {
        "SOUPTYPE": ["Self-made", "Canned", "Dry-mix"],
        "SOUPFREQ": [">1/week", "1-4/month", "<1/month"],
        "GENDER": ["Male", "Female"],
    }
    sorted_levels = dict.fromkeys(["RESP", "PROD", "PRODID", "DAY", "COLD", "EASY", "AGEGROUP", "LOCATION"])
    return _read("soup", {"SURENESS": None}, levels | sorted_levels)


def load_housing() -> pd.DataFrame:
    """Satisfaction (`Sat`) of 1,681 Copenhagen householders, as counts (`Freq`).

    By influence on the management (`Infl`), type of housing (`Type`) and contact with neighbours (`Cont`).

    Data from Madsen (1976), by way of Venables and Ripley's R package MASS.

    Examples
    --------
    >>> int(load_housing().Freq.sum())
    1681
    """
    grades = ["Low", "Medium", "High"]
    levels = {"Infl": grades, "Type": ["Tower", "Apartment", "Atrium", "Terrace"], "Cont": ["Low", "High"]}
    return _read("housing", {"Sat": grades}, levels)


def load_icehockey() -> pd.DataFrame:
    """The 1,083 games of NCAA men's Division I ice hockey in 2009-10, among 58 teams.

    `result` is 1 if `opponent` won, 0.5 for a draw and 0 if `visitor` won. `home_ice` is True where the
    opponent played at home, and False on neutral ice.

    Data by way of Heather Turner and David Firth's R package BradleyTerry2.

    Examples
    --------
    >>> load_icehockey().shape
    (1083, 7)
    """
    return _read("icehockey", {}, {})


def load_schools() -> pd.DataFrame:
    """A sample of 200 Californian schools in 2000, stratified by `stype`: elementary, high or middle.

    `band` groups the Academic Performance Index. `meals` and `ell` are the percentages of pupils who get subsidised
    meals, and who are learning English. `pw` is the sampling weight, `fpc` the number of schools in the stratum, and
    `dnum` the district.

    Data from the California Department of Education, by way of Thomas Lumley's R package survey.

    Examples
    --------
    >>> int(load_schools().pw.sum().round())
    6194
    """
    return _read("schools", {"band": ["low", "fair", "good", "high"]}, {"stype": None})
