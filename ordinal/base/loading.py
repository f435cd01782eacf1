"""Reading a saved model."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ordinal.base.codec import decoded
from ordinal.base.migrations import VERSION, migrated
from ordinal.base.saving import FORMAT, Saveable


def load(path: str | os.PathLike[str], *, names: Mapping[str, Any] | None = None) -> Any:
    """Read a model that `save` wrote. It prints and predicts as before, but has no training rows.

    The file holds a formula, which runs as Python code: load only files that you trust.

    Parameters
    ----------
    path : str or path
    names : dict, optional
        Your own functions that the formula calls.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     clm("rating ~ temp", load_wine()).save(f"{folder}/wine.json")
    ...     load(f"{folder}/wine.json").formula
    'rating ~ temp'
    """
    content, name = Path(path).read_bytes(), repr(os.fspath(path))
    damaged = f"{name} is truncated or damaged, and cannot be loaded. Save the model again."
    try:
        header = json.loads(content)
    except (ValueError, RecursionError) as error:
        if not re.match(rb'\s*(\{\s*("format"|["a-z]*\Z)|\Z)', content):
            raise ValueError(f"{name} is not a model that ordinal saved: it is not JSON.") from error
        raise ValueError(damaged) from error
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise ValueError(f"{name} is not a model that ordinal saved.")
    if not isinstance(version := header.get("version"), int) or version < 1:
        raise ValueError(damaged)
    if version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, from a newer ordinal. This one reads up to version {VERSION}: "
            "upgrade the package."
        )
    try:
        fit = decoded(migrated(header["model"], version), names or {})
    except (KeyError, TypeError, ValueError, SyntaxError, AttributeError) as error:
        raise ValueError(damaged) from error
    if not isinstance(fit, Saveable):
        raise ValueError(damaged)
    return fit
