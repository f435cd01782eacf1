"""From the arguments of clmnet to the penalty on each coefficient."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats
from ordinal.design.given_matrix import MATRIX
from ordinal.messages import chosen_names, listing
from ordinal.models.clmnet.form import NetForm
from ordinal.solvers.elastic_net import Penalty


def _by_name(argument: str, given: Any, form: NetForm, default: float) -> Floats:
    """Directions x columns, from one value for each column, or a dict by term, column or coefficient."""
    design = form.design
    values = np.full((len(form.prefixes), len(design.names)), default)
    if isinstance(given, Mapping | pd.Series):
        column_of = {name: k for k, name in enumerate(design.names)}
        place_of = {name: k for k, name in enumerate(form.names[form.thresholds.size :])}
        chosen_names(
            given.keys(),
            {**dict.fromkeys(design.labels), **column_of, **place_of},
            f"term or column for {argument},",
        )
        for name, value in given.items():
            if name in column_of:
                values[:, column_of[name]] = value
            elif name in place_of:
                values.flat[place_of[name]] = value
            else:
                values[:, design.term_of_column == design.labels.index(name)] = value
    elif given is not None:
        if np.shape(given) not in ((), values.shape[1:]):
            raise ValueError(
                f"{argument} needs names, or a value for each of the {values.shape[1]:,} columns."
            )
        values[:] = given
    return values


def read_penalty(form: NetForm, options: dict[str, Any]) -> Penalty:
    design, positive, q, grouping = form.design, options["positive"], options["q"], options["group_lasso"]
    if not form.prefixes or not design.names:
        raise ValueError(
            "There is nothing to penalise: the model needs predictors, and parallel or nonparallel."
        )
    factors = _by_name("penalty_factors", options["penalty_factors"], form, 1.0)
    factors[0] *= options["parallel_penalty_factor"] if form.parallel and form.nonparallel else 1
    if (bad := ~np.isfinite(factors) | (factors < 0)).any():
        raise ValueError(f"Penalty factors must be finite, and zero or more, not {listing(factors[bad], 4)}.")
    if isinstance(positive, str) or (
        isinstance(positive, list | tuple | set) and all(isinstance(v, str) for v in positive)
    ):
        positive = dict.fromkeys([positive] if isinstance(positive, str) else positive, True)
    if q is not None and not 1 < q <= 2:
        raise ValueError(f"q must lie above 1 and at most 2, not {q!r}. For the lasso use alpha=1.")
    labels = np.arange(len(design.names))
    if np.ndim(grouping):
        labels = pd.factorize(np.asarray(grouping))[0]
        if len(labels) != len(design.names) or (np.diff(labels) < 0).any():
            raise ValueError(
                "group_lasso needs a label for each column, with each group's columns next to each other."
            )
    elif grouping and MATRIX in design.variables:
        raise ValueError("A matrix has no terms to group by. Give group_lasso a label for each column.")
    elif grouping:
        labels = design.term_of_column
    if ((np.diff(labels) == 0) & (np.diff(factors) != 0)).any():
        raise ValueError("The columns of a group must share one penalty factor.")
    return Penalty(
        factors,
        _by_name("positive", positive, form, 0.0) != 0,
        np.r_[0, np.flatnonzero(np.diff(labels)) + 1, len(labels)],
        form.parallel,
        form.nonparallel,
        2.0 if q is None else float(q),
        bool(options["standardize"]),
        bool(options["adaptive"]),
    )
