"""Why a file cannot be read at all, whatever its format."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bids_dfc.errors import DataError, DfcError

_PLACEHOLDERS = (b"version https://git-lfs", b"/annex/objects/", b"../../.git/annex/")
_FETCH = "Fetch its content first (datalad get, or git lfs pull)."


class UnfetchedError(DataError):
    """A file of a DataLad or git-lfs dataset whose content is not here."""


def is_there(path: Path) -> bool:
    """A file, or a link to one that was not fetched: its reader then says so."""
    return path.is_file() or is_unfetched(path)


def is_unfetched(path: Path) -> bool:
    return path.is_symlink() and not path.exists()


def unfetched(path: Path) -> UnfetchedError:
    remedy = f"{_FETCH} In a container, mount the folder that it points to."
    return UnfetchedError("This is a link to a file that is not there.", remedy, path)


def check_fetched(path: Path) -> None:
    if is_unfetched(path):
        raise unfetched(path)


def first_bytes(path: Path, count: int = 512) -> bytes:
    """The start of a file that exists, may be read, and is neither empty nor a placeholder."""
    check_fetched(path)
    if not path.is_file():
        raise DataError("There is no such file.", "Check the path.", path)
    try:
        with path.open("rb") as file:
            start = file.read(count)
    except OSError as error:
        remedy = "Check its permissions; in a container, run as a user who may read it."
        raise DataError(f"This file cannot be read ({error.strerror}).", remedy, path) from None
    if not start:
        raise DataError("This file is empty.", "Copy or write it again.", path)
    if start.startswith(_PLACEHOLDERS):
        raise UnfetchedError("This is only a placeholder for the real file.", _FETCH, path)
    return start


@contextmanager
def reading_binary(path: Path) -> Iterator[None]:
    """Names the file in whatever a library raises for it."""
    first_bytes(path)  # says why, if it cannot be opened
    try:
        yield
    except (DfcError, MemoryError):
        raise
    except Exception as error:  # numpy, scipy, zlib, HDF5 and openpyxl each have their own
        cause = f"This is not a readable {path.suffix} file; it may be cut short."
        raise DataError(cause, "Copy or write it again.", path) from error
