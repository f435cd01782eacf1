"""R's formula syntax. Variables are cut out whole here, and formulaic expands the operators between them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from ordinal.messages import warn

# The variables of an interaction; one for a main effect.
Term = tuple[str, ...]

NAME = r"(?:[^\W\d]|\.(?!\d))[\w.\u0300-\u036f]*"
QUOTED = r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_TOKEN = re.compile(rf"\s*({QUOTED}|{NAME}|\d+\.?\d*|%in%|\*\*|\|\||\S)")
_NAME, _COLUMN = re.compile(NAME), re.compile(rf"{NAME}|`[^`]*`")
_OPERATORS = {"+", "-", "*", ":", "/", "^", "**", "%in%", "(", ")"}
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")


@dataclass(frozen=True)
class Formula:
    response: str | None
    terms: list[Term]
    offsets: list[str] = field(default_factory=list)
    random: list[str] = field(default_factory=list)
    intercept: bool = True

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys([name for term in self.terms for name in term] + self.offsets))


def label(term: Term) -> str:
    return ":".join(name[1:-1] if name[0] == "`" and is_column(name) else name for name in term)


def quote(column: str) -> str:
    return column if _NAME.fullmatch(column) and column != "." else f"`{column}`"


def is_column(variable: str) -> bool:
    return _COLUMN.fullmatch(variable) is not None


def tokens(text: str) -> Iterator[tuple[str, int, int, int]]:
    """Each token with its start, its end, and the depth of brackets around it."""
    depth = 0
    for match in _TOKEN.finditer(text):
        token = match.group(1)
        depth -= token in _CLOSING
        if depth < 0 or token in ("`", "'", '"'):
            raise ValueError(f"The formula {text!r} has an unmatched {token}.")
        yield token, match.start(1), match.end(1), depth
        depth += token in _OPENING
    if depth:
        raise ValueError(f"The formula {text!r} has a bracket that is never closed.")


def split(text: str, *separators: str) -> list[str]:
    """Pieces and the separators between them, outside all brackets."""
    pieces, last = [], 0
    for token, start, end, depth in tokens(text):
        if depth == 0 and token in separators:
            pieces += [text[last:start].strip(), token]
            last = end
    return [*pieces, text[last:].strip()]


def sides(text: str) -> tuple[str | None, str]:
    if not isinstance(text, str):
        raise TypeError(f"A formula is a string such as 'y ~ x1 + x2', not {type(text).__name__}.")
    pieces = split(text, "~")
    if len(pieces) > 3 or not pieces[-1]:
        raise ValueError(f"The formula {text!r} must look like 'y ~ x1 + x2', or 'y ~ 1' for no predictors.")
    return (_canonical(pieces[0]) if len(pieces) == 3 and pieces[0] else None), pieces[-1]


def parse(text: str, dot: Sequence[str] = ()) -> Formula:
    """`dot` has the columns that a full stop stands for."""
    response, right = sides(text)
    order: dict[str, int] = {}
    terms: dict[frozenset[str], None] = {}
    intercept = True
    pieces = ["+", *split(right, "+", "-")]
    if not pieces[-1]:
        raise ValueError(f"The formula {text!r} ends with {pieces[-2]!r}.")
    for sign, piece in zip(pieces[::2], pieces[1::2], strict=True):
        if piece in ("0", "1"):
            intercept = (piece == "1") == (sign == "+")
        elif piece:
            for term in _expand(piece, [quote(name) for name in dot] if "." in piece else [], order):
                if sign == "+":
                    terms[term] = None
                else:
                    terms.pop(term, None)
    ordered = [tuple(sorted(term, key=order.__getitem__)) for term in sorted(terms, key=len)]
    special = [term for term in ordered if any(name.startswith(("offset(", "(")) for name in term)]
    if crossed := [label(term) for term in special if len(term) > 1]:
        raise ValueError(f"An offset or a random term cannot be part of the interaction {crossed[0]!r}.")
    if (response,) in ordered:
        raise ValueError(f"The response {response!r} is also on the right of the formula. Remove it there.")
    return Formula(
        response,
        [term for term in ordered if term not in special],
        [name for (name,) in special if name[0] != "("],
        [name[1:-1] for (name,) in special if name[0] == "("],
        intercept,
    )


def _canonical(variable: str) -> str:
    """One spelling for each variable, so that log( x ) and log(x) are the same term."""
    if is_column(variable):
        return quote(variable[1:-1]) if variable[0] == "`" else variable
    parts = re.split(f"({QUOTED})", variable)
    for k in range(0, len(parts), 2):
        tight = re.sub(r"\s*([(),^]|\*\*)\s*", r"\1", re.sub(r"\s+", " ", parts[k]))
        tight = re.sub(r"\s*(?<![=<>!])=(?!=)\s*", "=", tight).replace(",", ", ")
        parts[k] = re.sub(r"\s*([+/&]|\|\|?|(?<![*])\*(?![*])|[<>=!]=|[<>])\s*", r" \1 ", tight)
        parts[k] = re.sub(r"(?<=[\w)])(?<!\d[eE])\s*-\s*", " - ", parts[k])
        parts[k] = re.sub(r"(?<=\d[eE]) \+ (?=\d)", "+", parts[k])
        parts[k] = parts[k].replace("% / %", "%/%")
    return "".join(parts)


def _lexemes(piece: str) -> Iterator[str]:
    """Operators, and variables whole: a name with any calls that follow it, or a random term."""
    found = list(tokens(piece))
    k = 0
    while k < len(found):
        token, start, _, depth = found[k]

        def closing(opening: int, depth: int = depth) -> int:
            return next(j for j in range(opening + 1, len(found)) if found[j][3] == depth)

        last = k
        if token == "{":
            last = closing(k)
            yield _canonical(f"I({piece[start + 1 : found[last][1]]})")
        elif token == "(" and any(
            t in ("|", "||") and d == depth + 1 for t, _, _, d in found[k : closing(k)]
        ):
            last = closing(k)
            yield _canonical(piece[start : found[last][2]])
        elif token == "(" and any(t in "<>=!&" and d == depth + 1 for t, _, _, d in found[k : closing(k)]):
            last = closing(k)
            yield _canonical(f"I{piece[start : found[last][2]]}")
        elif token == "each" and k + 1 < len(found) and found[k + 1][0] == "(":
            last = closing(k + 1)
            inside = _lexemes(piece[found[k + 1][2] : found[last][1]])
            yield from ["(", *(x if x in _OPERATORS or x.isdigit() else f"each({x})" for x in inside), ")"]
        elif is_column(token):
            while last + 1 < len(found) and found[last + 1][0][0] in "([." and found[last + 1][0] != ".":
                last = closing(last + 1) if found[last + 1][0] in _OPENING else last + 1
            yield _canonical(piece[start : found[last][2]])
        elif token in _OPERATORS or token.isdigit():
            yield token
        else:
            hint = (
                "A random term needs brackets: (1 | g)."
                if token[0] == "|"
                else "Put arithmetic inside I(...)."
            )
            raise ValueError(
                f"Cannot read {token!r} in {piece!r}. {hint} Put unusual column names in `backticks`."
            )
        k = last + 1


def _expand(piece: str, dot: list[str], order: dict[str, int]) -> list[frozenset[str]]:
    """The terms of one summand. `order` gathers the variables in order of appearance."""
    lexemes = list(_lexemes(piece))
    if lexemes == ["."]:
        order.update({name: len(order) + k for k, name in enumerate(n for n in dot if n not in order)})
        return [frozenset([name]) for name in dot]
    skeleton, names, previous = [], {}, "+"
    for lexeme in lexemes:
        power = previous in ("^", "**")
        if lexeme not in _OPERATORS and (previous not in _OPERATORS or previous == ")"):
            raise ValueError(
                f"An operator is missing before {lexeme!r} in {piece!r}. "
                "Put a column name with spaces in `backticks`."
            )
        if lexeme.isdigit() and not power and lexeme not in ("0", "1"):
            raise ValueError(f"The number in {piece!r} is no term. Put arithmetic inside I(...).")
        if previous == "%in%" and lexeme in ("(", "."):
            raise ValueError(f"Write the nesting in {piece!r} with : or / instead of %in%.")
        if lexeme in _OPERATORS or lexeme.isdigit():
            skeleton.append(":" if lexeme == "%in%" else lexeme)  # formulaic's %in% would add a main effect
        else:
            members = {f"v{order.setdefault(n, len(order))}": n for n in (dot if lexeme == "." else [lexeme])}
            names.update(members)
            skeleton.append(f"({' + '.join(members)})")
        previous = lexeme
    if len(names) == len(lexemes) == 1:
        return [frozenset(names.values())]
    if re.search(r"\(v\d+\) (\^|\*\*) ", " ".join(skeleton)):
        warn(f"In a formula ^ crosses terms, so {piece!r} adds no power. For a square write I(x^2).")
    try:
        return [frozenset(names[key] for key in term) for term in _algebra(" ".join(skeleton))]
    except ValueError as error:
        raise ValueError(f"Cannot read {piece!r} in the formula: check its operators.") from error


@lru_cache(maxsize=256)
def _algebra(skeleton: str) -> list[Term]:
    import formulaic  # slow to import, and a plain sum of variables never needs it

    try:
        terms = [
            tuple(f.expr for f in term.factors if f.expr != "1")
            for term in formulaic.SimpleFormula.from_spec(skeleton)
        ]
    except Exception as error:
        raise ValueError(skeleton) from error
    return [term for term in terms if term]


def _stands_apart(piece: str) -> bool:
    lexemes = list(_lexemes(piece))
    return len(lexemes) == 1 and lexemes[0].startswith(("offset(", "("))


def updated(old: str, new: str) -> str:
    """R's update(): a full stop in `new` stands for that side of `old`."""
    old_response, old_right = sides(old)
    response, right = sides(new)
    if right[0] in "+-":
        right = f". {right}"
    pieces, old_pieces = ["+", *split(right, "+", "-")], ["+", *split(old_right, "+", "-")]
    summands = list(zip(old_pieces[::2], old_pieces[1::2], strict=True))
    # Offsets and random terms take no part in products.
    apart = [piece for sign, piece in summands if sign == "+" and _stands_apart(piece)]
    rest = " ".join(f"{sign} {piece}" for sign, piece in summands if piece and piece not in apart)
    for k in range(1, len(pieces), 2):
        if k == 1 and pieces[k] == ".":
            pieces[k] = old_right
            continue
        dots = [(start, end) for token, start, end, _ in tokens(pieces[k]) if token == "."]
        for start, end in reversed(dots):
            pieces[k] = f"{pieces[k][:start]}({rest.removeprefix('+ ') or 1}){pieces[k][end:]}"
        pieces[k] += "".join(f" {pieces[k - 1]} {piece}" for piece in apart if dots)
    right = " ".join(pieces[1:])
    return f"{old_response if response in (None, '.') else response} ~ {right}".removeprefix("None ")


def spell(response: str | None, terms: Sequence[Term], others: Sequence[str] = ()) -> str:
    right = " + ".join([":".join(term) for term in terms] + list(others)) or "1"
    return f"{response} ~ {right}" if response else f"~ {right}"
