"""Tables as CSV, in which a user's text stays text."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from testbench.errors import InputError
from testbench.files import replacing


def write_csv(path: Path, pieces: Iterable[pd.DataFrame]) -> None:
    """The pieces have the same columns."""
    try:
        with replacing(path) as file:
            for number, piece in enumerate(pieces):
                texts = {name: piece[name].map(_as_text) for name in piece.select_dtypes(["object", "string"])}
                piece.assign(**texts).rename(columns=_as_text).to_csv(file, header=not number, index=False)
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}). Choose another place.") from None


def _as_text(cell: object) -> object:
    """
    >>> _as_text("=1+1"), _as_text("auto")
    ("'=1+1", 'auto')
    """
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith((*"=+-@\t\r",)) else cell
