"""Files that appear whole or not at all."""

import errno
import json
import math
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bids_dfc.errors import WriteError
from bids_dfc.io.derivatives.damage import Stored, reading

_DISK_FULL = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_REFUSED = {errno.EACCES, errno.EPERM, errno.EROFS, errno.EISDIR, errno.ENOTDIR}


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Makes the folder. A failure to write it or anything in it becomes a :class:`WriteError`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _cannot_write(error, folder) from error
    try:
        yield
    except OSError as error:
        names = [Path(name) for name in (error.filename, error.filename2) if isinstance(name, str)]
        is_ours = any(name.is_relative_to(folder) for name in names)
        is_full = error.errno in _DISK_FULL and (is_ours or not names)
        if is_full or (is_ours and error.errno in _REFUSED):
            raise _cannot_write(error, folder) from error
        raise


def _cannot_write(error: OSError, folder: Path) -> WriteError:
    remedy = (
        "Free some space, then rerun; finished work is kept."
        if error.errno in _DISK_FULL
        else "Choose a writable folder; in a container, check the mount and --user."
    )
    return WriteError(f"Cannot write the output folder ({error.strerror}).", remedy, folder)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A hidden path to write to, renamed to ``path`` if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name[:200]}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove_partials(folder: Path, pattern: str) -> None:
    """What killed jobs left of such files. The caller holds the lock that their writers take."""
    for partial in folder.glob(f".{pattern}.*.partial"):
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Atomically, and only if the text is new, so that a rerun leaves finished files alone."""
    content = text.encode()
    if not (path.is_file() and path.read_bytes() == content):
        with atomic(path) as partial:
            partial.write_bytes(content)


def json_text(content: Mapping[str, Any]) -> str:
    return json.dumps(_plain(content), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def sidecar_of(path: Path) -> Path:
    return path.with_name(path.name.partition(".")[0] + ".json")


def read_sidecar(path: Path) -> dict[str, Any]:
    """Of the data file at ``path``."""
    sidecar = sidecar_of(path)
    with reading(sidecar, "sidecar"):
        return Stored(json.loads(sidecar.read_bytes()), sidecar, "sidecar")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # of NumPy, which --help must not load
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, Path) else value
