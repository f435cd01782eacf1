"""Models in files."""

import json
import os
import re
import uuid
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ordinal.base.codec import Encoder, decoded
from ordinal.base.result import Fitted
from ordinal.messages import listing, warn

FORMAT = "ordinal model"
# The names of storable classes and their fields are the format. Adding a field with a default keeps old files
# readable; any other change needs a migration in `load`. Either way, raise the version.
VERSION = 1


def save(fit: Fitted, path: str | os.PathLike[str]) -> None:
    fit._before_saving()
    encode, target = Encoder(), Path(os.path.realpath(path))
    text = json.dumps({"format": FORMAT, "version": VERSION, "model": encode(fit)}, allow_nan=False)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {os.fspath(path)!r}: its folder does not exist.")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("x", encoding="ascii") as file:
            file.write(text + "\n")
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    if encode.absent:
        warn(
            f"The formula uses {listing(encode.absent)}, which a file cannot hold. To predict, supply it when "
            "loading, as in load(path, names={'f': f})."
        )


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
    if not isinstance(version := header.get("version"), int):
        raise ValueError(damaged)
    if version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, from a newer ordinal. This one reads up to version {VERSION}: "
            "upgrade the package."
        )
    try:
        fit = json.loads(content, object_hook=partial(decoded, names=names or {}))["model"]
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(damaged) from error
    if not isinstance(fit, Fitted):
        raise ValueError(damaged)
    return fit
