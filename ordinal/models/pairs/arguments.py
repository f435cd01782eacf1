"""From the arguments that all models of paired comparisons share to their data."""

from typing import Any

from ordinal.base.call import Call
from ordinal.base.covariance import Covariance
from ordinal.design.matrix import Design
from ordinal.design.reader import TableReader
from ordinal.design.times import Clock
from ordinal.likelihood.families import Family
from ordinal.likelihood.links import Link
from ordinal.messages import check_choice
from ordinal.models.pairs.comparisons import Comparisons, PairColumns
from ordinal.models.pairs.design import ORDER_EFFECTS, PairDesign
from ordinal.models.pairs.response import (
    note_half_ties,
    observed_or_mirrored,
    read_as_votes,
    symmetric_response,
)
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
    reserved = [*vars(columns).values(), options["weights"], options["subset"], unit, options.get("time")]
    reader = TableReader(call.table, options["subset"], reserved)
    given = reader.response(call.formula, options["levels"], options["na_values"])
    # Cross-validation is not misled by the scale of the weights, as criteria are.
    weight_type = options["weight_type"] or ("frequency" if "folds" in options else None)
    tables = covariate_tables(**{key: options[key] for key in ("subjects", "objects", "subject_objects")})
    extras = {
        "weights": reader.weights(options["weights"], weight_type),
        "unit": None if unit is None else reader.labels("groups", unit),
    }
    timing = {}
    if (time := options.get("time")) is not None:
        clock, ticks = Clock.of(time if isinstance(time, str) else "time", call.table.values("time", time))
        timing["clock"], extras["time"] = clock, reader.require(clock.name, ticks)
    comparisons, formula = columns.read(reader, call.formula, tables, **extras)
    given, doubts = read_as_votes(reader.picked(given), columns.first, columns.second)
    whole, notes = symmetric_response(given)
    response = observed_or_mirrored(whole)[0]
    frame = comparisons.frame.assign(response=response.codes)
    ties = options.get("ties", "ordinal")
    notes += (
        note_half_ties(given.name, whole, response) if ties == "half" else given.note_dropped(whole, response)
    )
    frame.notes.extend(doubts + notes)
    order_effect = options["order_effect"] if columns.has_order else None
    pairs = PairDesign.of(
        comparisons, columns, Design.of(formula, comparisons.sides), formula.intercept, order_effect
    )
    return {
        "call": call,
        "frame": frame,
        "levels": response.levels,
        "ties": ties,
        "covariance": Covariance.of(None, None, weight_type),
        "family": Family(link=Link(options["link"])),
        "control": Control(max_iter=options["max_iter"]),
        **timing,
        **design_fields(comparisons, pairs),
    }
