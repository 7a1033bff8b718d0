"""One reader for each kind of input file."""

from bids_dfc.io.readers.dense import CiftiReader, ImageReader
from bids_dfc.io.readers.matlab import MatlabReader
from bids_dfc.io.readers.series import (
    ComponentsReader,
    NettsReader,
    NumpyReader,
    ParcelsReader,
    TextReader,
)
from bids_dfc.io.runs import Reader

READERS: list[Reader] = [
    TextReader(),
    NettsReader(),
    NumpyReader(),
    MatlabReader(),
    ParcelsReader(),
    CiftiReader(),
    ComponentsReader(),
    ImageReader(),
]
"""The first whose extension fits a file reads it."""


def data_extensions() -> list[str]:
    return list(dict.fromkeys(extension for reader in READERS for extension in reader.extensions))


def data_extension(name: str) -> str | None:
    return next(filter(name.endswith, data_extensions()), None)


def reader_of(extension: str, filename: str = "") -> Reader | None:
    fitting = (reader for reader in READERS if extension in reader.extensions)
    return next((reader for reader in fitting if reader.name_holds in filename), None)
