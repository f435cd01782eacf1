"""A call of a fitting function, kept so that `update` can repeat it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ordinal.design.tables import Table
from ordinal.formula.syntax import sides, updated, written_variables
from ordinal.messages import warn

_OTHER_FORMULAS = ("scale", "nominal")


@dataclass(frozen=True)
class Call:
    """A call of a public fitting function."""

    function: Callable[..., Any]
    formula: str
    table: Table
    options: dict[str, Any]
    caveat: str = ""  # how the model differs from what the call alone gives

    def repeat(self, formula: str | None = None, data: Any = None, **changes: Any) -> Any:
        """What is typed again takes the caller's present constants. All else keeps those that it had."""
        table = self.table.fork(_variables(formula, changes))
        formula = self.formula if formula is None else updated(self.formula, formula)
        for part in _OTHER_FORMULAS:
            if isinstance(changes.get(part), str) and sides(changes[part])[0] is None:
                changes[part] = updated(self.options.get(part) or "~ 1", changes[part])
        options = {**self.options, **changes}
        if options.get("constraints") and "nominal" in changes and "constraints" not in changes:
            options["constraints"] = _still_nominal(options["constraints"], options["nominal"])
        if isinstance(subset := options.get("subset"), str) and subset not in table:
            # A condition is read as I(condition). Brackets keep its constants apart from such a term's.
            constants = self.table.captured.get(f"I({subset})")
            variables = _variables(formula, options)
            while f"I({subset})" in variables:
                subset = options["subset"] = f"({subset})"
            if "subset" in changes:
                table = table.fork([f"I({subset})"])
            elif constants is not None:
                table.captured[f"I({subset})"] = constants
        if data is not None:
            table = table.with_data(data)
        if self.caveat:
            warn(self.caveat)
        return self.function(formula, table, **options)


def _still_nominal(constraints: dict[str, Any], nominal: str | None) -> dict[str, Any] | None:
    """The constraints of the terms that an update keeps."""
    kept = set(written_variables(nominal or "~ 1"))
    return {
        term: own for term, own in constraints.items() if set(written_variables(f"~ {term}")) <= kept
    } or None


def _variables(formula: str | None, options: dict[str, Any]) -> set[str]:
    texts = [formula, *(options.get(part) for part in _OTHER_FORMULAS)]
    return {variable for text in texts if isinstance(text, str) for variable in written_variables(text)}


def keywords(arguments: dict[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    """A function's keyword-only arguments, from its locals(). A start suits only the model it was given for."""
    code = function.__code__
    names = code.co_varnames[code.co_argcount : code.co_argcount + code.co_kwonlyargcount]
    return {name: arguments[name] for name in names if name != "start"}
