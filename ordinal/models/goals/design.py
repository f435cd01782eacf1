"""Tables with a row for each team in each match."""

from typing import Any

import numpy as np

from ordinal._types import Floats, Ints
from ordinal.design.frame import Frame
from ordinal.design.reader import TableReader
from ordinal.formula.factors import Factor
from ordinal.messages import counted, listing


def read_matches(reader: TableReader, match: Any, home: Any) -> tuple[Factor, Floats]:
    """Each row's match, and whether it is the home side. Read all else first: a match is dropped as a whole."""
    matches = reader.labels("match", match)
    at_home = np.zeros(len(matches)) if home is None else reader.numbers("home", home)
    if (odd := ~np.isin(at_home, (0, 1)) & ~np.isnan(at_home)).any():
        raise ValueError(
            f"home must be True or 1 for the home team, else False or 0, not {listing(at_home[odd], 3)}."
        )
    kept = reader.kept
    broken = np.isin(matches.codes, matches.codes[~kept])
    reader.exclude("with the other row of their match", broken & kept)
    codes = matches.codes[reader.kept]
    sizes, hosts = (np.bincount(codes, w, len(matches.levels)) for w in (None, at_home[reader.kept]))
    for fault, wrong in (("not two rows", (sizes != 2) & (sizes > 0)), ("two home teams", hosts > 1)):
        if wrong.any():
            raise ValueError(
                f"There are {fault} for {counted(wrong.sum(), 'value')} of match: "
                f"{listing([matches.levels[k] for k in np.flatnonzero(wrong)], 5)}. Each match needs a label of its "
                "own, a row for each team, and at most one team at home."
            )
    return matches, at_home


def check_match_weights(frame: Frame, matches: Factor) -> None:
    if (weights := frame.extras.get("weights")) is None:
        return
    home, away = paired_rows(frame.extras["unit"], frame.extras["home"])
    if (unequal := ~np.isclose(weights[home], weights[away], rtol=1e-9, atol=0)).any():
        labels = [matches.levels[k] for k in frame.extras["unit"][home[unequal]]]
        raise ValueError(
            f"The two rows have different weights for {counted(len(labels), 'value')} of match: "
            f"{listing(labels, 5)}. Dependent goals have one likelihood for each match, so give both one weight."
        )


def paired_rows(matches: Ints, at_home: Floats) -> tuple[Ints, Ints]:
    """The home and the away row of each match, in order of appearance. On neutral ground the first row is home."""
    pairs = np.lexsort([-at_home, matches]).reshape(-1, 2)
    pairs = pairs[np.argsort(pairs.min(axis=1, initial=len(matches)))]
    return pairs[:, 0], pairs[:, 1]
