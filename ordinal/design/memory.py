"""Refusing work that would not fit in memory, before any of it is allocated."""

import os
import sys
from functools import cache
from pathlib import Path

_NEVER_REFUSED = 2**26
_ASSUMED = 2**34  # where the system does not tell


@cache
def _machine_memory() -> int:
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else _ASSUMED]
    for path in map(Path, ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            sizes.append(int(text))
    return min(sizes)


def memory_limit() -> float:
    """Bytes: ORDINAL_MEMORY_GB if set, else half of what the machine, container or process may use."""
    if gigabytes := os.environ.get("ORDINAL_MEMORY_GB"):
        return float(gigabytes) * 1e9
    sizes = [_machine_memory()]
    if sys.platform != "win32":
        import resource

        sizes += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(size for size in sizes if size > 0) / 2


def check_memory(numbers: float, what: str, remedy: str) -> None:
    needed = 8 * numbers
    if needed > _NEVER_REFUSED and needed > memory_limit():
        raise ValueError(
            f"{what} needs about {needed / 1e9:,.1f} GB, over the limit of {memory_limit() / 1e9:,.1f} GB. "
            f"{remedy} The environment variable ORDINAL_MEMORY_GB changes the limit."
        )
