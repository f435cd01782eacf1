"""The register of classes that a saved model may contain."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

STORABLE: dict[str, Any] = {}

# Marks a dataclass field that holds training rows, and is saved as None.
NOT_SAVED = {"saved": False}


def storable(name: str) -> Callable[[type[T]], type[T]]:
    """Register a dataclass. The name and the fields' names are part of the file format."""

    def register(cls: type[T]) -> type[T]:
        STORABLE[name] = cls
        return cls

    return register
