"""Bringing the JSON of an older format up to date, one version at a time.

The names of storable classes and of their fields are the format. A migration sees plain JSON, and must use nothing
from the rest of the package, which goes on changing.
"""

import ast
import re
from collections.abc import Callable
from typing import Any

Json = dict[str, Any]


def _from_version_1(stored: Json) -> None:
    if stored["$"] == "expression":
        calls = _calls_on_columns(stored["source"])
        stored["states"] = {calls[number]: state for number, state in stored["states"].items()}
    if "_report" in stored:
        report = stored.pop("_report")
        flags = report.pop("separated"), report.pop("crossed")
        kinds = _trouble_kinds(report["troubles"], *flags)

        def typed(texts: list[str]) -> list[Json]:
            return [{"$": "trouble", "kind": kinds.get(text, "convergence"), "cause": text} for text in texts]

        stored["diagnostics"] = report | {"$": "diagnostics", "troubles": typed(report["troubles"])}
        if "_troubles" in stored:
            stored["_troubles"] = list(map(typed, stored["_troubles"]))
    if "_estimates" in stored:
        estimates = stored["estimates"] = stored.pop("_estimates")
        estimates["cov_type"] = stored.pop("cov_type")
        if stored.pop("_pseudo"):
            estimates["objective"] = "pseudo-likelihood"
        elif estimates["information"] is None or stored.get("method", "ml") != "ml":
            estimates["objective"] = "penalised"


def _trouble_kinds(texts: list[str], separated: bool, crossed: bool) -> dict[str, str]:
    """Version 1 listed a separation first, and crossing thresholds last."""
    return dict.fromkeys(texts[:1] * separated, "separation") | dict.fromkeys(
        texts[-1:] * crossed, "crossing"
    )


def _calls_on_columns(source: str) -> dict[str, str]:
    """Each call's text, by the number that version 1 gave it: inner calls first, from left to right."""
    calls: dict[str, str] = {}

    def visit(node: ast.AST) -> None:
        for child in ast.iter_child_nodes(node):
            visit(child)
        names = (child.id for child in ast.walk(node) if isinstance(child, ast.Name))
        if isinstance(node, ast.Call) and any(re.fullmatch(r"_\d+", name) for name in names):
            calls[str(len(calls) + 1)] = str(ast.get_source_segment(source, node))

    visit(ast.parse(source, mode="eval"))
    return calls


# Entry k takes one stored object, in place, from version k + 1 to the next.
MIGRATIONS: list[Callable[[Json], None]] = [_from_version_1]
VERSION = len(MIGRATIONS) + 1


def migrated(model: Json, version: int) -> Json:
    for migration in MIGRATIONS[version - 1 :]:
        _on_every_object(migration, model)
    return model


def _on_every_object(migration: Callable[[Json], None], value: Any) -> None:
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _on_every_object(migration, part)
    if isinstance(value, dict) and "$" in value:
        migration(value)
