"""A call of a fitting function, kept so that `update` can repeat it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ordinal.design.tables import Table
from ordinal.formula.syntax import sides, updated
from ordinal.messages import warn


@dataclass(frozen=True)
class Call:
    """A call of a public fitting function."""

    function: Callable[..., Any]
    formula: str
    table: Table
    options: dict[str, Any]
    caveat: str = ""  # how the model differs from what the call alone gives

    def repeat(self, formula: str | None = None, data: Any = None, **changes: Any) -> Any:
        retyped = [text for text in (formula, *changes.values()) if isinstance(text, str)]
        table = self.table.fork(";".join(retyped))
        if data is not None:
            table = table.with_data(data)
        formula = self.formula if formula is None else updated(self.formula, formula)
        for part in ("scale", "nominal"):
            if isinstance(changes.get(part), str) and sides(changes[part])[0] is None:
                changes[part] = updated(self.options.get(part) or "~ 1", changes[part])
        if self.caveat:
            warn(self.caveat)
        return self.function(formula, table, **{**self.options, **changes})


def keywords(arguments: dict[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    """A function's keyword-only arguments, from its locals(). A start suits only the model it was given for."""
    code = function.__code__
    names = code.co_varnames[code.co_argcount : code.co_argcount + code.co_kwonlyargcount]
    return {name: arguments[name] for name in names if name != "start"}
