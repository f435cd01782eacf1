"""The operators between a formula's variables, expanded into terms as R expands them."""

from collections.abc import Iterable, Sequence

from ordinal.messages import warn

# An ordered set of terms, each a set of variables.
Terms = dict[frozenset[str], None]

OPERATORS = {"+", "-", "*", ":", "/", "^", "**", "%in%", "(", ")"}
_PRODUCTS = (("*", "/"), ("%in%",), (":",))  # the loosest first
_POWERS = ("^", "**")


def _crossed(left: Iterable[frozenset[str]], right: Iterable[frozenset[str]]) -> Terms:
    return {a | b: None for a in left for b in right}


def _joined(terms: Terms) -> list[frozenset[str]]:
    """The one interaction of all their variables."""
    return [frozenset().union(*terms)]


def _product(operator: str, left: Terms, right: Terms) -> Terms:
    if not left:
        return {}
    if operator == "*":
        return left | right | _crossed(left, right)
    if operator == "/":
        return left | _crossed(_joined(left), right)
    return _crossed(left, _joined(right) if operator == "%in%" else right)


class Expansion:
    """The `terms`, the `intercept`, and each variable's place in the `order` of appearance.

    0 and 1 are no terms. Wherever they stand they switch the intercept, the other way under a minus, and
    the last one counts.
    """

    def __init__(self, text: str, lexemes: Iterable[str], dot: Sequence[str]) -> None:
        self.intercept = True
        self.order: dict[str, int] = {}
        self._text, self._dot = text, dot
        self._ahead = list(lexemes)[::-1]
        self._dot_is_unknown = not dot and "." in self._ahead
        self.terms = self._sum(adding=True)
        self._expect("")

    def _next(self) -> str:
        return self._ahead[-1] if self._ahead else ""

    def _expect(self, closing: str) -> None:
        if (found := self._ahead.pop() if self._ahead else "") != closing:
            raise ValueError(
                f"An operator is missing before {found!r} in {self._text!r}. "
                "Put a column name with spaces in `backticks`."
            )

    def _sum(self, adding: bool) -> Terms:
        terms = self._products(adding)
        while self._next() in ("+", "-"):
            if self._ahead.pop() == "+":
                terms.update(self._products(adding))
            else:
                for term in self._products(not adding):
                    terms.pop(term, None)
        return terms

    def _products(self, adding: bool, level: int = 0) -> Terms:
        if level == len(_PRODUCTS):
            return self._signed(adding)
        left = self._products(adding, level + 1)
        while self._next() in _PRODUCTS[level]:
            operator, right = self._ahead.pop(), self._products(adding, level + 1)
            product = _product(operator, left, right)
            if (left or right) and not product and not self._dot_is_unknown:
                warn(
                    f"In {self._text!r} one side of {operator} has no variable, so as in R the other side is "
                    "left out too. To keep it, add it with +."
                )
            left = product
        return left

    def _signed(self, adding: bool) -> Terms:
        if self._next() not in ("+", "-"):
            return self._power(adding)
        if self._ahead.pop() == "+":
            return self._signed(adding)
        self._signed(not adding)  # taken from nothing, it can only switch the intercept
        return {}

    def _power(self, adding: bool) -> Terms:
        first = self._next()
        terms = self._operand(adding)
        while self._next() in _POWERS:
            self._ahead.pop()
            if terms and first not in ("(", "."):
                warn(
                    f"In a formula ^ crosses terms, so it adds no power of {first}. For a square write I(x^2)."
                )
            base = terms
            for _ in range(min(self._exponent() - 1, len(base))):
                terms = _crossed(base, terms)
        return terms

    def _exponent(self) -> int:
        lexeme = self._ahead.pop() if self._ahead else ""
        if lexeme == "(":
            exponent = self._exponent()
            self._expect(")")
            return exponent
        if not lexeme.isdecimal() or int(lexeme) < 1:
            raise ValueError(f"Cannot read {self._text!r} in the formula: ^ needs a whole number above 0.")
        return int(lexeme)

    def _operand(self, adding: bool) -> Terms:
        lexeme = self._ahead.pop() if self._ahead else ""
        if lexeme == "(":
            terms = self._sum(adding)
            self._expect(")")
            return terms
        if not lexeme or lexeme in OPERATORS:
            raise ValueError(f"Cannot read {self._text!r} in the formula: check its operators.")
        if lexeme in ("0", "1"):
            self.intercept = (lexeme == "1") == adding
            return {}
        if lexeme.isdigit():
            raise ValueError(
                f"The number {lexeme} in {self._text!r} is no term. Put arithmetic inside I(...)."
            )
        names = self._dot if lexeme == "." else [lexeme]
        for name in names:
            self.order.setdefault(name, len(self.order))
        return {frozenset([name]): None for name in names}
