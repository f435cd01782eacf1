"""R's formula syntax. Variables are cut out whole here, and `algebra` expands the operators between them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ordinal.formula.algebra import OPERATORS, Expansion

# The variables of an interaction; one for a main effect.
Term = tuple[str, ...]

NAME = r"(?:[^\W\d]|\.(?!\d))[\w.\u0300-\u036f]*"
QUOTED = r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_TOKEN = re.compile(rf"\s*({QUOTED}|{NAME}|\d+\.?\d*|%in%|\*\*|\|\||\S)")
_NAME, _COLUMN = re.compile(NAME), re.compile(rf"{NAME}|`[^`]*`")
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
    if right[-1] in "+-":
        raise ValueError(f"The formula {text!r} ends with {right[-1]!r}.")
    lexemes = list(_lexemes(right))
    expanded = Expansion(right, lexemes, [quote(name) for name in dot] if "." in lexemes else [])
    place = expanded.order.__getitem__
    ordered = [tuple(sorted(term, key=place)) for term in sorted(expanded.terms, key=len)]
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
        expanded.intercept,
    )


def written_variables(text: str) -> set[str]:
    """Every variable that a formula names: the response too, and those inside random terms and each()."""
    response, right = sides(text)
    found = {response} if response else set()
    for lexeme in _lexemes(right):
        if lexeme.startswith("(") and lexeme != "(":
            parts = split(lexeme[1:-1], "|", "||")[::2]
            found.update(*(written_variables(part) for part in parts if part))
        elif lexeme not in OPERATORS and not lexeme.isdigit():
            found |= {lexeme, lexeme[len("each(") : -1] if lexeme.startswith("each(") else lexeme}
    return found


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
            yield from ["(", *(x if x in OPERATORS or x.isdigit() else f"each({x})" for x in inside), ")"]
        elif is_column(token):
            while last + 1 < len(found) and found[last + 1][0][0] in "([." and found[last + 1][0] != ".":
                last = closing(last + 1) if found[last + 1][0] in _OPENING else last + 1
            yield _canonical(piece[start : found[last][2]])
        elif token in OPERATORS or token.isdigit():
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


def _summands(right: str) -> list[tuple[str, str]]:
    """Each with the sign before it. A sign that follows an operator belongs to the summand."""
    summands, sign, first, previous = [], "+", 0, "+"
    for token, start, end, depth in tokens(right):
        if depth == 0 and token in ("+", "-") and (previous == ")" or previous not in OPERATORS):
            summands.append((sign, right[first:start].strip()))
            sign, first = token, end
        previous = token
    return [*summands, (sign, right[first:].strip())]


def _sum(summands: Sequence[tuple[str, str]]) -> str:
    return " ".join(f"{sign} {piece}" for sign, piece in summands).removeprefix("+ ")


def _set_apart(right: str) -> tuple[str, list[str]]:
    """The ordinary summands; and the offsets and random terms, which take no part in products."""
    rest: list[tuple[str, str]] = []
    apart: dict[str, str] = {}
    for sign, piece in _summands(right):
        lexemes = list(_lexemes(piece))
        if len(lexemes) != 1 or not lexemes[0].startswith(("offset(", "(")):
            rest.append((sign, piece))
        elif sign == "+":
            apart[lexemes[0]] = piece
        else:
            apart.pop(lexemes[0], None)
    return _sum(rest), list(apart.values())


def updated(old: str, new: str) -> str:
    """R's update(): a full stop in `new` stands for that side of `old`."""
    old_response, old_right = sides(old)
    response, right = sides(new)
    if right[0] in "+-":
        right = f". {right}"
    rest, apart = _set_apart(old_right)
    summands: list[tuple[str, str]] = []
    for sign, piece in _summands(right):
        if piece == "." and not summands:
            summands.append((sign, old_right))
            continue
        dots = [(start, end) for token, start, end, _ in tokens(piece) if token == "."]
        if rest or piece != "." or not apart:
            for start, end in reversed(dots):
                piece = f"{piece[:start]}({rest or 1}){piece[end:]}"
            summands.append((sign, piece))
        summands += [(sign, other) for other in apart if dots]
    return f"{old_response if response in (None, '.') else response} ~ {_sum(summands)}".removeprefix("None ")


def spell(response: str | None, terms: Sequence[Term], others: Sequence[str] = ()) -> str:
    right = " + ".join([":".join(term) for term in terms] + list(others)) or "1"
    return f"{response} ~ {right}" if response else f"~ {right}"
