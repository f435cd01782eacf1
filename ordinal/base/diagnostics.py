"""How a fit went, and what the user should know about it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from ordinal.messages import ConvergenceWarning, SeparationWarning, warn
from ordinal.storable import storable


@storable("trouble")
@dataclass(frozen=True)
class Trouble:
    """A reason not to trust a fit's numbers. Code decides by `kind`, never by the words."""

    kind: Literal["convergence", "separation", "crossing", "boundary"]
    cause: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}".strip()


@storable("diagnostics")
@dataclass
class Diagnostics:
    """Fitting only records trouble. The public functions warn of it; refits read it and stay quiet."""

    converged: bool = True
    iterations: int = 0
    halvings: int = 0
    gradient: float = 0.0
    troubles: list[Trouble] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # warned of, but no fault of convergence
    notes: list[str] = field(default_factory=list)

    @property
    def separated(self) -> bool:
        return any(trouble.kind == "separation" for trouble in self.troubles)

    @property
    def crossed(self) -> bool:
        return any(trouble.kind == "crossing" for trouble in self.troubles)

    @property
    def explanation(self) -> str:
        return " ".join(map(str, self.troubles))

    def with_troubles(self, troubles: Iterable[Trouble]) -> "Diagnostics":
        """For penalised fits, which have converged if they have none."""
        distinct = list(dict.fromkeys(troubles))
        return replace(self, converged=not distinct, troubles=distinct)

    def warn(self) -> None:
        for trouble in self.troubles:
            warn(str(trouble), SeparationWarning if trouble.kind == "separation" else ConvergenceWarning)
        for caution in self.cautions:
            warn(caution)

    @property
    def footnotes(self) -> list[str]:
        return self.notes + [f"Warning: {finding}" for finding in [*self.troubles, *self.cautions]]
