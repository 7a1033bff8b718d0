"""Counts the significant edges that another network shares."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.group.cohort import Cohort
from bids_dfc.group.row_tables import RowTables
from bids_dfc.io.derivatives.signals_file import read_signals
from bids_dfc.io.derivatives.staging import OUTDATED
from bids_dfc.io.derivatives.stored_tests import StoredTest, edge_tests
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.names import join_entities
from bids_dfc.measures import CORRECTIONS
from bids_dfc.methods.replication.definitions import ReplicationOptions
from bids_dfc.methods.replication.direction import relative_sign
from bids_dfc.methods.replication.edge_mask import read_edge_mask
from bids_dfc.pipeline.steps import Work
from bids_dfc.stats.overlap import signed_overlap

_COHORT_KEYS = ("ses", "task", "atlas")


class Replication(Work[Cohort]):
    def check(self, cohort: Cohort) -> None:
        _mask(cohort)
        _other_tests(cohort)

    def write(self, cohort: Cohort, out: Writer) -> None:
        options, regions = cohort.settings.group, cohort.regions.names
        asked = cohort.settings[ReplicationOptions]
        mask, others, tables = _mask(cohort), _other_tests(cohort), RowTables()
        tests, n_matched = cohort.select("relmat.tsv", stat="t"), 0
        for test in map(StoredTest, sorted(tests, key=lambda t: t.path)):
            networks = []
            for other in _counterparts(test, others):
                sign = relative_sign(test.t, other.t)
                signs = other.significant(options.alpha, regions)
                about = {"source": "output", "other": _name_of(other), "reversed": int(sign < 0)}
                networks.append((about, {name: sign * own for name, own in signs.items()}))
            n_matched += bool(networks)
            if asked.edge_mask and mask is not None:
                about = {"source": "mask", "other": asked.edge_mask.name, "reversed": 0}
                networks.append((about, dict.fromkeys(CORRECTIONS, mask)))
            ours = test.significant(options.alpha, regions) if networks else {}
            for about, theirs in networks:
                for row in _compare(cohort, test, ours, theirs):
                    tables.add(test.entities, test.columns | about | row)
        metadata = {"Alpha": options.alpha, "Permutations": options.permutations}
        tables.write(out, "replication", metadata)
        if asked.replicate_with and not n_matched:
            cohort.warn(
                f"No test in {asked.replicate_with} has the regions, measure, contrast and test "
                "name of one here, so nothing was compared with it."
            )
        if others and (others[0].t.path.parent / OUTDATED).is_file():
            cohort.warn(
                "The group results of --replicate-with predate their participant results. Rerun "
                "the group level there."
            )
        if others and others[0].t.path.parent.resolve() == _own_folder(cohort):
            cohort.warn("--replicate-with names this model's own earlier results.")


def _compare(
    cohort: Cohort, test: StoredTest, ours: dict[str, np.ndarray], theirs: dict[str, np.ndarray]
) -> Iterator[dict[str, Any]]:
    for correction in (name for name in ours if name in theirs):
        by_nodes = correction in ("nbs", "tfnbs")
        found = signed_overlap(
            ours[correction],
            theirs[correction],
            test.directed,
            by_nodes,
            cohort.settings.group.permutations,
            cohort.rng("replication", join_entities(test.entities), correction),
        )
        row: dict[str, Any] = {
            "correction": correction,
            "shuffled": "nodes" if by_nodes else "edges",
            "n_edges": found.n_edges,
            "n_significant": found.n_first,
            "n_other": found.n_second,
        }
        for kind in ("same_sign", "opposite_sign", "either_sign"):
            row |= {f"{part}_{kind}": value for part, value in vars(getattr(found, kind)).items()}
        yield row


def _mask(cohort: Cohort) -> np.ndarray | None:
    """None also where the mask is for another atlas of this output folder."""
    path = cohort.settings[ReplicationOptions].edge_mask
    if path is None:
        return None
    try:
        return read_edge_mask(path, cohort.regions.names)
    except DataError:
        for signals in sorted(cohort.select("signals.h5")[0].path.parent.glob("*_signals.h5")):
            try:
                read_edge_mask(path, read_signals(signals).extracted.regions.names)
            except DataError:
                continue
            return None
        raise


def _own_folder(cohort: Cohort) -> Path:
    return (cohort.output_dir / "group" / cohort.settings.group.group_name).resolve()


def _other_folder(cohort: Cohort, given: Path) -> Path:
    """The group of this name, else ``main``, else the only one; or the group folder as given."""
    found = [folder for folder in (given, *sorted(given.glob("group/[!.]*"))) if edge_tests(folder)]
    found = [folder for folder in found if folder.resolve() != _own_folder(cohort)] or found
    for name in (cohort.settings.group.group_name, "main"):
        if given / "group" / name in found:
            return given / "group" / name
    if len(found) == 1:
        return found[0]
    if found:
        raise DataError(
            f"--replicate-with finds several groups: {', '.join(f.name for f in found)}.",
            f"Name one, such as {found[0]}.",
            given,
        )
    raise DataError(
        "--replicate-with finds no group tests of edges here.",
        "Run the group level on that output folder first.",
        given,
    )


def _other_tests(cohort: Cohort) -> list[StoredTest]:
    """Those of the same regions, whatever their order and the atlas's label."""
    given, atlas = cohort.settings[ReplicationOptions].replicate_with, cohort.entities["atlas"]
    if given is None:
        return []
    tests, regions = edge_tests(_other_folder(cohort, given)), set(cohort.regions.names)
    examples = {test.entities["atlas"]: test for test in tests}
    alike = {label for label, test in examples.items() if set(test.regions()) == regions}
    if atlas in examples and atlas not in alike:
        raise DataError(
            f"The regions of atlas {atlas} in this folder are not those of the present results.",
            "Analyse both datasets with the same atlas and --atlas-labels.",
            given,
        )
    return [test for test in tests if test.entities["atlas"] in alike]


def _counterparts(test: StoredTest, others: list[StoredTest]) -> list[StoredTest]:
    """Two datasets may name their atlas, task and sessions differently: equal names go first."""
    wanted = test.entities["meas"], test.columns
    found = [other for other in others if (other.entities["meas"], other.columns) == wanted]
    for key in reversed(_COHORT_KEYS):
        found = [o for o in found if o.entities.get(key) == test.entities.get(key)] or found
    return found


def _name_of(test: StoredTest) -> str:
    cohort = join_entities({key: test.entities.get(key) for key in _COHORT_KEYS})
    return f"group/{test.t.path.parent.name}/{cohort}"
