"""From the arguments that all models of paired comparisons share to their data."""

from typing import Any

import numpy as np

from ordinal.base.call import Call
from ordinal.design.matrix import Design
from ordinal.design.reader import TableReader
from ordinal.likelihood.families import Family
from ordinal.likelihood.links import Link
from ordinal.messages import check_choice, listing, warn
from ordinal.models.pairs.comparisons import Comparisons, PairColumns
from ordinal.models.pairs.design import ORDER_EFFECTS, PairDesign
from ordinal.models.pairs.response import observed_or_mirrored, symmetric_response
from ordinal.models.pairs.sides import covariate_tables
from ordinal.solvers.newton import Control


def design_fields(comparisons: Comparisons, pairs: PairDesign) -> dict[str, Any]:
    means, spreads = pairs.standard(comparisons.frame, comparisons.sides)
    return {
        "sides": comparisons.sides,
        "design": pairs.covariates,
        "pairs": pairs,
        "means": means,
        "spreads": spreads,
    }


def pair_fields(call: Call, unit: Any = None) -> dict[str, Any]:
    """The fields of a PairModel that come from the arguments which all its functions share."""
    options = call.options
    check_choice("link", options["link"], ("logit", "probit"))
    check_choice("order_effect", options["order_effect"], ORDER_EFFECTS)
    columns = PairColumns(*(options[name] for name in ("first", "second", "subject", "order")))
    if options["order_effect"] != "global" and not columns.has_order:
        raise ValueError("order_effect needs order=: True, or the column that says who has the advantage.")
    reserved = [*vars(columns).values(), options["weights"], options["subset"], unit]
    reader = TableReader(call.table, options["subset"], reserved)
    name, column = reader.response(call.formula)
    tables = covariate_tables(**{key: options[key] for key in ("subjects", "objects", "subject_objects")})
    extras = {
        "weights": reader.weights(options["weights"]),
        "unit": None if unit is None else reader.labels("groups", unit),
    }
    comparisons, formula = columns.read(reader, call.formula, tables, **extras)
    whole = symmetric_response(name, reader.pick(column), options["levels"])
    response, kept = observed_or_mirrored(whole)
    frame = comparisons.frame.assign(response=response.codes)
    if not kept.all():
        unseen = listing(whole.levels[k] for k in np.flatnonzero(~kept))
        frame.notes.append(f"Unobserved levels of the response {name!r} were dropped: {unseen}.")
        warn(frame.notes[-1])
    order_effect = options["order_effect"] if columns.has_order else None
    pairs = PairDesign.of(
        comparisons, columns, Design.of(formula, comparisons.sides), formula.intercept, order_effect
    )
    return {
        "call": call,
        "frame": frame,
        "levels": response.levels,
        "family": Family(link=Link(options["link"])),
        "control": Control(max_iter=options["max_iter"]),
        **design_fields(comparisons, pairs),
    }
