"""Writing a model to a file."""

import json
import os
import uuid
from pathlib import Path

from ordinal.base.codec import Encoder
from ordinal.base.migrations import VERSION
from ordinal.messages import listing, warn

FORMAT = "ordinal model"


def _write(fit: object, path: str | os.PathLike[str]) -> None:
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


class Saveable:
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this, without any training rows, as JSON that `ordinal.load` reads."""
        self._before_saving()
        _write(self, path)

    def _before_saving(self) -> None:
        """Work out what is otherwise computed from the training rows on demand."""
