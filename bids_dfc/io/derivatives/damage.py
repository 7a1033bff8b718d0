"""A stored file that is not as it was written is named, whichever library stumbles over it."""

import csv
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bids_dfc.errors import DataError, DfcError
from bids_dfc.settings.combinations import SECTION

_OF_PARSERS = (ValueError, LookupError, TypeError, StopIteration, csv.Error)


def damaged(path: Path, kind: str, how: object) -> DataError:
    remedy = "Run the group level on its output folder again."
    if path.name.startswith("sub-"):
        remedy = "Delete it and rerun the participant level."
        if SECTION in path.parts:  # other combinations link to the same bytes, and hand them back
            remedy += " Add --overwrite."
    return DataError(f"This {kind} is damaged ({str(how)[:120]}).", remedy, path)


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """For a block that does nothing but parse this file."""
    try:
        yield
    except DfcError:
        raise
    except FileNotFoundError:
        raise damaged(path, kind, "it is gone") from None
    except _OF_PARSERS as error:
        raise damaged(path, kind, error) from error


class Stored(dict[str, Any]):
    """A file's columns or fields. To ask for one that it lacks names the file."""

    def __init__(self, content: Mapping[str, Any], path: Path, kind: str):
        super().__init__(content)
        self.path, self.kind = path, kind

    def __missing__(self, key: str) -> Any:
        raise damaged(self.path, self.kind, f"it lacks {key!r}")
