"""Names and writes the files of one step, each with its sidecar."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bids_dfc.io.derivatives import tsv
from bids_dfc.io.derivatives.files import json_text, sidecar_of
from bids_dfc.io.names import join_entities
from bids_dfc.measures import Feature, Measure

Metadata = Mapping[str, Any]


@dataclass(frozen=True)
class Writer:
    """Writes into a staging ``folder``. ``shared`` goes into every sidecar.

    Entities appear in the order given, and those that are None are left out. A file that is one of
    ``features`` says so in its sidecar. ``scale`` is that of the measure's own values.
    """

    folder: Path
    entities: Mapping[str, str | None]
    shared: Metadata
    features: Mapping[str, Feature] = field(default_factory=dict)
    scale: str = ""

    def of(self, measure: Measure) -> "Writer":
        return replace(
            self.named(meas=measure.label), features=measure.features, scale=measure.scale
        )

    def untested(self) -> "Writer":
        """For files that the group level is spared."""
        features = {key: replace(each, is_tested=False) for key, each in self.features.items()}
        return replace(self, features=features)

    def named(self, **entities: str | None) -> "Writer":
        return replace(self, entities={**self.entities, **entities})

    def described(self, metadata: Metadata) -> "Writer":
        return replace(self, shared={**metadata, **self.shared})

    def path(self, ending: str, metadata: Metadata) -> Path:
        """Where to write ``<entities>_<ending>``, once its sidecar is written."""
        path = self.folder / f"{join_entities(self.entities)}_{ending}"
        feature = self.features.get(self.entities.get("stat") or ending.partition(".")[0])
        if self.scale and "stat" in self.entities:
            metadata = {"Scale": feature.scale(self.scale) if feature else self.scale, **metadata}
        elif self.scale and ending.startswith("dynamics."):
            metadata = {"Scale": self.scale, **metadata}
        described = {**metadata, **(feature.sidecar() if feature else {}), **self.shared}
        sidecar_of(path).write_text(json_text(described), encoding="utf-8")
        return path

    def text(self, ending: str, text: str, metadata: Metadata) -> None:
        self.path(ending, metadata).write_bytes(text.encode())

    def table(self, suffix: str, columns: Any, metadata: Metadata) -> None:
        self.long_table(suffix, [columns], metadata)

    def long_table(self, suffix: str, parts: Iterable[Any], metadata: Metadata) -> None:
        with self.path(f"{suffix}.tsv", metadata).open("w", encoding="utf-8", newline="") as file:
            file.writelines(tsv.table_pieces(parts))

    def relmat(
        self, matrix: np.ndarray, names: Sequence[str], directed: bool, metadata: Metadata
    ) -> None:
        """Regions x regions, source in rows."""
        matrix = np.where(np.eye(len(names), dtype=bool), np.nan, matrix)
        undefined = int((~np.isfinite(matrix)).sum() - len(names)) // (1 if directed else 2)
        described = {**metadata, "Directed": directed, "UndefinedEdges": undefined}
        self.text("relmat.tsv", tsv.matrix_text(matrix, names), described)

    @contextmanager
    def hdf5(self, suffix: str, metadata: Metadata) -> Iterator[h5py.File]:
        # Through a Python file: HDF5's own driver crashes on a full disk and needs file locks.
        with self.path(f"{suffix}.h5", metadata).open("w+b") as raw, h5py.File(raw, "w") as file:
            yield file
