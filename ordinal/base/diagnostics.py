"""How a fit went, and what the user should know about it."""

from dataclasses import dataclass, field

from ordinal.messages import ConvergenceWarning, SeparationWarning, warn
from ordinal.storable import storable


@storable("report")
@dataclass
class Report:
    """Fitting only records trouble. The public functions warn of it; refits read it and stay quiet."""

    converged: bool = True
    iterations: int = 0
    halvings: int = 0
    gradient: float = 0.0
    separated: bool = False
    crossed: bool = False
    troubles: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # warned of, but no fault of convergence
    notes: list[str] = field(default_factory=list)

    def warn(self) -> None:
        for k, trouble in enumerate(self.troubles):
            warn(trouble, SeparationWarning if self.separated and k == 0 else ConvergenceWarning)
        for caution in self.cautions:
            warn(caution)

    @property
    def footnotes(self) -> list[str]:
        return self.notes + [f"Warning: {trouble}" for trouble in self.troubles + self.cautions]
