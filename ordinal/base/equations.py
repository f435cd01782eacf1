"""Linear hypotheses about parameters, written as text."""

import ast
import itertools
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ordinal._types import Floats
from ordinal.messages import suggestion

_COLON = re.compile(r":(?![^\[(]*[\])])")  # between the variables of an interaction


def linear_hypotheses(
    given: str | Sequence[str], names: list[str], groups: Mapping[str, list[int]]
) -> tuple[list[str], Floats, Floats]:
    """Labels, forms and values, such that the hypotheses say forms @ parameters = values.

    `groups` has further names that stand for several parameters.
    """
    texts = [given] if isinstance(given, str) else list(given)
    if not texts or not all(isinstance(text, str) for text in texts):
        raise TypeError("A hypothesis is text such as 'x1 = x2', or a list of such texts.")
    equations = []
    for clause in _numbered(", ".join(texts), names, groups).split(","):
        sides = [side.strip() for side in re.split("==?", clause)]
        for left, right in zip(sides, sides[1:] or ["0"], strict=False):
            whole_term = re.fullmatch(r"(_\d+){2,}", left)
            equations += [(one, right) for one in (re.findall(r"_\d+", left) if whole_term else [left])]
    spelled = [f"{left} = {right}" for left, right in equations]
    for word in re.findall(r"(?<![\w.])(?:_\d+_[\d_]+|[^\W\d_][\w.]*(?:\[.*?\])?)", " ".join(spelled)):
        if word[0] == "_":
            raise ValueError(
                "A term with several coefficients can only be tested alone. Name its coefficients."
            )
        raise ValueError(f"The hypothesis names {word!r}, which is no parameter. {suggestion(word, names)}")
    try:
        trees = [[ast.parse(side, mode="eval").body for side in equation] for equation in equations]
        rows = np.array([_affine(left, len(names)) - _affine(right, len(names)) for left, right in trees])
    except (SyntaxError, ValueError, IndexError) as error:
        raise ValueError(f"Cannot read {given!r} as linear equations in the parameters.") from error
    if not rows[:, 1:].any(axis=1).all():
        raise ValueError(f"The hypothesis {given!r} has an equation that involves no parameter.")
    labels = [re.sub(r"(?<!\w)_(\d+)\b", lambda m: names[int(m[1])], text) for text in spelled]
    return labels, rows[:, 1:], 0 - rows[:, 0]


def _numbered(text: str, names: list[str], groups: Mapping[str, list[int]]) -> str:
    """With _3 for the parameter at 3, and _3_4 for a term of two.

    Spaces around a call's punctuation, and the order within an interaction, are free.
    """
    terms: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        terms.setdefault(re.sub(r"\[.*?\](?=:|$)", "", name), []).append(k)
    members = terms | {name: [k] for k, name in enumerate(names)} | dict(groups)
    for name, places in list(members.items()):
        if 1 < len(parts := _COLON.split(name)) <= 4:
            for order in itertools.permutations(parts):
                members.setdefault(":".join(order), places)
    # Only names whose characters are all in the text can match, which keeps the pattern short.
    present = set(text) | {" "}
    known = sorted((name for name in members if present.issuperset(name)), key=len, reverse=True)
    choices = "|".join(f"({_freely_spaced(name)})" for name in known) or "(?!)"
    pattern = re.compile(rf"`?(?<![\w.])(?:{choices})(?![\w.\[|])`?")
    return pattern.sub(lambda m: "".join(f"_{k}" for k in members[known[(m.lastindex or 1) - 1]]), text)


def _freely_spaced(name: str) -> str:
    """A pattern for the name. Levels, in square brackets, are matched as they are."""
    if "(" not in name:
        return re.escape(name)
    pieces = re.split(r"(\[.*?\])", name)
    for k in range(0, len(pieces), 2):
        words = re.split(r" ?([-+*/^(),=:<>&|]) ?", pieces[k])
        pieces[k] = " *".join(re.escape(word) for word in words if word)
    pieces[1::2] = map(re.escape, pieces[1::2])
    return "".join(pieces)


def _affine(node: ast.expr, size: int) -> Floats:
    """The constant, then the multiple of each parameter."""
    row = np.zeros(1 + size)
    match node:
        case ast.Constant(value=int() | float() as number):
            row[0] = number
            return row
        case ast.Name(id=name):
            row[1 + int(name[1:])] = 1
            return row
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return _affine(node.operand, size) * (-1 if isinstance(node.op, ast.USub) else 1)
        case ast.BinOp():
            left, right = _affine(node.left, size), _affine(node.right, size)
            if isinstance(node.op, ast.Add | ast.Sub):
                return left + right if isinstance(node.op, ast.Add) else left - right
            if isinstance(node.op, ast.Mult) and not (left[1:].any() and right[1:].any()):
                return left * right[0] if left[1:].any() else left[0] * right
            if isinstance(node.op, ast.Div) and right[0] and not right[1:].any():
                return left / right[0]
    raise ValueError("not linear")
