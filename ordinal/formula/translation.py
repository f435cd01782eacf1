"""R expressions, such as I(x^2) or cut(my.age, 3, include.lowest=TRUE), rewritten as Python."""

import ast
import re
from collections.abc import Container
from functools import lru_cache

from ordinal.formula.syntax import NAME, QUOTED
from ordinal.formula.transforms import FUNCTIONS

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = r"(?:(?<=[(,=%]) ?- ?)?(?<!\[)\b\d+ ?: ?-?\d+\b"  # -1:2 starts at -1
_PIECE = re.compile(
    rf"(?P<range>{_RANGE})|{_NUMBER}L?|{QUOTED}|(?P<name>{NAME})|%in%|%/%|%%|!=|&&?|\|\|?|[!^]"
)

# Spelt as Python's words, & and | bind more loosely than comparisons, as they do in R.
_OPERATORS = {
    "^": "**",
    "%%": " @ _modulo @ ",
    "%/%": " @ _quotient @ ",
    "%in%": " @ _among @ ",
    "&": " and ",
    "&&": " and ",
    "|": " or ",
    "||": " or ",
    "!": " not ",
}
_KEYWORDS = {"and", "or", "not", "if", "else", "for", "in", "is", "lambda"}
_COMPARISONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}


def translate(text: str, known: Container[str]) -> tuple[str, list[str]]:
    """Python source, in which _0, _1, ... stand for the returned columns."""
    columns: list[str] = []

    def column(name: str) -> str:
        if name not in columns:
            columns.append(name)
        return f"_{columns.index(name)}"

    def rewrite(match: re.Match[str]) -> str:
        piece, after = match.group(), text[match.end() :].lstrip()
        if match["range"]:
            return f"seq({piece.replace(':', ',')})"
        if piece[0] == "`":
            return column(piece[1:-1])
        if not match["name"]:
            return _OPERATORS.get(piece, piece.removesuffix("L"))
        called = after.startswith("(")
        if re.match("=(?!=)", after) or (called and piece.replace(".", "_") in FUNCTIONS):
            return piece.replace(".", "_")
        parts = piece.split(".")
        for count in range(len(parts) - called, 0, -1):
            if ".".join(parts[:count]) in known:
                return ".".join([column(".".join(parts[:count])), *parts[count:]])
        return f" {piece} " if piece in _KEYWORDS else piece

    text = re.sub(r"""\bQ\((["'])(.*?)\1\)""", r"`\2`", text)
    return _PIECE.sub(rewrite, text).strip(), columns


def _reads_columns(node: ast.AST) -> bool:
    return any(isinstance(child, ast.Name) and re.fullmatch(r"_\d+", child.id) for child in ast.walk(node))


class _Percents(ast.NodeTransformer):
    """R's %operators%, which bind more tightly than * and /. They arrive spelt as a @ _name @ b."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        name = getattr(node.left.right, "id", None) if isinstance(node.left, ast.BinOp) else None
        if name not in ("_modulo", "_quotient", "_among"):
            return node

        def applied(left: ast.expr) -> ast.expr:
            if name == "_among":
                return ast.Compare(left, [ast.In()], [node.right])
            return ast.BinOp(left, ast.Mod() if name == "_modulo" else ast.FloorDiv(), node.right)

        left = node.left.left  # type: ignore[attr-defined]
        bracketed = left.col_offset != node.left.col_offset
        if isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult | ast.Div) and not bracketed:
            return ast.copy_location(ast.BinOp(left.left, left.op, applied(left.right)), node)
        return ast.copy_location(applied(left), node)


class _Vectoriser(ast.NodeTransformer):
    """Makes logic elementwise, and routes every call on data through _call(key, function, ...)."""

    def __init__(self, source: str) -> None:
        self.source = source

    @staticmethod
    def _call(name: str, *arguments: ast.expr) -> ast.Call:
        return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        result, *rest = (self.visit(value) for value in node.values)
        for value in rest:
            result = self._call("_and" if isinstance(node.op, ast.And) else "_or", result, value)
        return result

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return self._call("_not", node.operand) if isinstance(node.op, ast.Not) else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        # numpy's True + True is True; R's is 2.
        return ast.BinOp(self._call("_number", node.left), node.op, self._call("_number", node.right))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        if len(node.ops) > 1:
            return node
        kind, sides = type(node.ops[0]), (node.left, node.comparators[0])
        if kind is ast.In:
            return self._call("_in", *sides)
        return (
            self._call("_compare", ast.Constant(_COMPARISONS[kind]), *sides) if kind in _COMPARISONS else node
        )

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if not _reads_columns(node):
            return node
        # A saved model keeps the source, and what each call learned under that call's own text.
        key = ast.Constant(ast.get_source_segment(self.source, node))
        return ast.Call(ast.Name("_call", ast.Load()), [key, node.func, *node.args], node.keywords)


@lru_cache(maxsize=1024)
def compiled(source: str) -> tuple[ast.expr, dict[str, bool]]:
    """The tree, and its free names, each with whether it is called."""
    tree = _Percents().visit(ast.parse(source, mode="eval").body)
    nodes = list(ast.walk(tree))
    called = {
        node.func.id for node in nodes if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    }
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    names = [node.id for node in nodes if isinstance(node, ast.Name) and not _reads_columns(node)]
    free = {name: name in called for name in names if name not in bound}
    return _Vectoriser(source).visit(tree), free
