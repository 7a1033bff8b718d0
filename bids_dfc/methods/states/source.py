"""``--states-from``: the states that another group folder holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bids_dfc.errors import DataError, UsageError
from bids_dfc.group.cohort import Cohort
from bids_dfc.io.derivatives.dynamics_file import open_hdf5
from bids_dfc.io.derivatives.results import Result, result_at
from bids_dfc.io.names import join_entities
from bids_dfc.methods.states.definitions import StateOptions
from bids_dfc.methods.states.frames import RunFrames
from bids_dfc.version import FORMAT_VERSION

_CENTROIDS, _FREE = "*_desc-centroids_states.h5", ("task", "atlas", "desc")


@dataclass(frozen=True, eq=False)
class GivenStates:
    """``by_feature`` holds the centres, or an HMM's loadings, on our features; NaN if unused."""

    result: Result
    by_feature: np.ndarray
    arrays: dict[str, np.ndarray]

    @property
    def name(self) -> str:
        return f"group/{self.result.path.parent.name}/{self.result.path.name}"

    @property
    def metadata(self) -> dict[str, Any]:
        return self.result.metadata


def given_states(cohort: Cohort, entities: Mapping[str, str], run: RunFrames) -> GivenStates | None:
    """Of the same measure and regions. Two datasets may name their task and atlas differently."""
    options = cohort.settings[StateOptions]
    if options.states_from is None:
        return None
    folder, wanted = _group_folder(cohort, options.states_from), {**cohort.entities, **entities}
    stored = [result_at(path) for path in sorted(folder.glob(_CENTROIDS))]
    alike = [own for own in stored if _fixed(own.entities) == _fixed(wanted)]
    if not alike:
        held = ", ".join(dict.fromkeys(join_entities(_fixed(own.entities)) for own in stored))
        raise DataError(
            f"--states-from has no states of {join_entities(_fixed(wanted))}, only of {held}.",
            "Give the --state-method, and run the --analyses, that made them.",
            folder,
        )
    found = [given for own in alike if (given := _read(own, run))]
    for key in ("atlas", "task"):
        found = [own for own in found if own.result.entities.get(key) == wanted.get(key)] or found
    if not found:
        raise DataError(
            f"These states are of other {run.element} than the present results.",
            "Analyse both datasets with the same atlas and --atlas-labels, or on the same grid.",
            alike[0].path,
        )
    if len(found) > 1:
        raise DataError(
            f"--states-from finds several fits: {', '.join(own.name for own in found)}.",
            "Make a group there with one task and atlas, and name its folder.",
            folder,
        )
    theirs, ours = found[0].result.entities.get("atlas"), wanted.get("atlas")
    if theirs != ours and all(name.isdigit() for name in cohort.regions.names):
        raise DataError(
            f"These states are of atlas-{theirs} and the present results of atlas-{ours}, whose "
            "regions are only numbered, so nothing shows that they are the same.",
            "If they are, name them in both datasets with --atlas-labels.",
            found[0].result.path,
        )
    if isinstance(options.states, int) and options.states != (k := found[0].metadata["States"]):
        cause = f"--states is {options.states}, but --states-from holds {k}."
        raise UsageError(cause, "Leave --states out.", found[0].result.path)
    return found[0]


def _fixed(entities: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in entities.items() if key not in _FREE}


def _read(result: Result, run: RunFrames) -> GivenStates | None:
    try:
        with open_hdf5(result.path) as file:
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise DataError(
                    "A newer bids-dfc wrote this file.", "Upgrade bids-dfc.", result.path
                )
            values = run.aligned(file, "loadings" if "loadings" in file else "centres")
            arrays = {name: own[()] for name, own in file.get("hmm", {}).items()}
    except KeyError:
        remedy = "Run the group level with --states on that folder again."
        raise DataError("This file holds no states.", remedy, result.path) from None
    return None if values is None else GivenStates(result, values, arrays)


def _group_folder(cohort: Cohort, given: Path) -> Path:
    """The group of this name, else ``main``, else the only one; or the group folder as given.

    Never the folder that this analysis is about to replace, or its states would be lost.
    """
    name = cohort.settings.group.group_name
    own = (cohort.output_dir / "group" / name).resolve()
    held = [
        path for path in (given, *sorted(given.glob("group/[!.]*"))) if any(path.glob(_CENTROIDS))
    ]
    found = [path for path in held if path.resolve() != own]
    found = [path for each in (name, "main") if (path := given / "group" / each) in found][
        :1
    ] or found
    if len(found) == 1:
        return found[0]
    if found:
        cause = f"--states-from finds several groups: {', '.join(path.name for path in found)}."
        raise DataError(cause, f"Name one, such as {found[0]}.", given)
    if held:
        cause = "--states-from names the very results that this analysis would replace."
        raise UsageError(cause, "Give this one another --group-name.", given)
    remedy = "Run the group level with --states on that output folder first."
    raise DataError("--states-from finds no states here.", remedy, given)
