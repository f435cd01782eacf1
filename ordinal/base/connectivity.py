"""What the graph of comparisons allows to be estimated."""

from typing import Any

import numpy as np
from scipy import sparse

from ordinal._types import Ints
from ordinal.messages import listing


def _components(source: Ints, target: Ints, size: int, connection: str) -> tuple[int, Ints]:
    from scipy.sparse.csgraph import connected_components  # slow to import

    graph = sparse.csr_array((np.ones(len(source), dtype=bool), (source, target)), shape=(size, size))
    return connected_components(graph, connection=connection)


def disconnection(first: Ints, second: Ints, objects: list[Any], noun: str = "comparisons") -> str:
    """Which objects no chain of comparisons joins to the rest, if any."""
    count, labels = _components(first, second, len(objects), "weak")
    if count == 1:
        return ""
    smallest = np.argsort(np.bincount(labels), kind="stable")[: min(count - 1, 3)]
    groups = "; ".join(listing([objects[k] for k in np.flatnonzero(labels == g)], 5) for g in smallest)
    return (
        f"The {noun} are disconnected: the objects fall into {count:,} groups that never meet, so the data "
        f"cannot rank one group against another. Cut off from the largest: {groups}{'; ...' * (count > 4)}."
    )


def dominance(first: Ints, second: Ints, y: Ints, n_levels: int, objects: list[Any]) -> str:
    """Which objects had the best, or the worst, possible result against all the others, if any."""
    forward, backward = y > 0, y < n_levels - 1
    source, target = np.r_[first[forward], second[backward]], np.r_[second[forward], first[backward]]
    count, labels = _components(source, target, len(objects), "strong")
    across = labels[source] != labels[target]
    won, lost = (np.bincount(labels[end[across]], minlength=count) > 0 for end in (source, target))
    sizes, findings = np.bincount(labels), []
    for groups, alone, together in (
        (won & ~lost, "unbeaten", "unbeaten by the rest"),
        (lost & ~won, "winless", "winless against the rest"),
    ):
        if sizes.max() > 1:
            groups[sizes.argmax()] = False
        if groups.any():
            names = listing([objects[k] for k in np.flatnonzero(groups[labels])])
            findings.append(f"{alone if sizes[groups].max() == 1 else together}: {names}")
    return "; ".join(findings)
