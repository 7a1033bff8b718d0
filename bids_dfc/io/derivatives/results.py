"""The participant results in an output folder, as the group level and the reports see them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bids_dfc.grouping import grouped
from bids_dfc.io.derivatives.files import read_sidecar
from bids_dfc.io.derivatives.records import Record
from bids_dfc.io.names import RUN_ENTITIES, join_entities, parse_name

if TYPE_CHECKING:  # declarations name these classes, and --help must not load NumPy
    from bids_dfc.signals.trials import Trials


@dataclass(frozen=True, eq=False)
class Result:
    """One data file. ``ending`` is its suffix and extension, such as ``relmat.tsv``."""

    path: Path
    entities: dict[str, str]
    ending: str

    @cached_property
    def metadata(self) -> dict[str, Any]:
        return read_sidecar(self.path)

    @property
    def run_entities(self) -> dict[str, str]:
        return {key: value for key, value in self.entities.items() if key in RUN_ENTITIES}

    @property
    def run_name(self) -> str:
        return join_entities(self.run_entities)

    @property
    def blocks(self) -> dict[str, "Trials"]:
        """Each condition's, by its file label."""
        import numpy as np

        from bids_dfc.signals.trials import Trials

        return {
            label: Trials(np.array(times["Onset"]), np.array(times["Duration"]))
            for label, times in self.metadata.get("Blocks", {}).items()
        }

    def sibling(self, ending: str, **entities: str) -> "Result":
        """Another file of the same run and atlas, such as ``signals.h5``."""
        shared = {k: v for k, v in self.entities.items() if k in (*RUN_ENTITIES, "atlas")}
        return result_at(self.path.with_name(f"{join_entities(shared | entities)}_{ending}"))


def result_at(path: Path) -> Result:
    name = parse_name(path.name)
    return Result(path, name.entities, name.suffix + name.extension)


class Results(tuple[Result, ...]):
    """Data files, to be picked by their ending and entities."""

    def select(self, ending: str, **entities: str | None) -> list[Result]:
        """Those with this ending and these entities; an entity of None must be absent."""
        return [
            result
            for result in self
            if result.ending == ending
            and all(result.entities.get(key) == value for key, value in entities.items())
        ]

    def endings(self) -> list[str]:
        return sorted({result.ending for result in self})

    def measures(self, ending: str) -> list[str]:
        return sorted({result.entities["meas"] for result in self.select(ending)})


def results_of(output_dir: Path, records: Iterable[Record]) -> Results:
    paths = (path for record in records for path in record.paths(output_dir))
    return Results(result_at(path) for path in paths if path.suffix != ".json")


def typed_names(results: Iterable[Result], key: str) -> dict[str, str]:
    """The name behind each label of the entity ``cond`` or ``contrast``."""
    field = "Condition" if key == "cond" else "Contrast"
    examples = {result.entities[key]: result for result in results if key in result.entities}
    return {label: result.metadata.get(field) or label for label, result in examples.items()}


def by_entity(results: Iterable[Result], key: str) -> dict[str | None, list[Result]]:
    """The results by subject, session or any other entity, in the order of its labels."""
    ordered = sorted(results, key=lambda result: result.entities.get(key, ""))
    return grouped(ordered, lambda result: result.entities.get(key))


def beside(result: Result, ending: str = "", **entities: str) -> Result:
    """The file whose name differs in these entities, which it must have, and maybe its ending."""
    stem = join_entities(result.entities | entities)
    return result_at(result.path.with_name(f"{stem}_{ending or result.ending}"))
