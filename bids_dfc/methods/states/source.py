"""``--states-from``: the states that another group folder holds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bids_dfc.errors import DataError, UsageError
from bids_dfc.group.cohort import Cohort
from bids_dfc.group.other_study import OtherStudy, other_group_folder, own_group_folder
from bids_dfc.io.derivatives.dynamics_file import open_hdf5
from bids_dfc.io.derivatives.results import Result, result_at
from bids_dfc.io.names import join_entities
from bids_dfc.methods.states.definitions import StateOptions
from bids_dfc.methods.states.frames import RunFrames
from bids_dfc.settings import Settings
from bids_dfc.settings.option import flag
from bids_dfc.version import FORMAT_VERSION

_OPTION = "--states-from"
_CENTROIDS, _FREE = "*_desc-centroids_states.h5", ("task", "atlas", "desc")


@dataclass(frozen=True, eq=False)
class GivenStates:
    """``by_feature`` holds the centres, or an HMM's loadings, on our features; NaN if unused."""

    study: OtherStudy
    by_feature: np.ndarray
    arrays: dict[str, np.ndarray]

    @property
    def result(self) -> Result:
        return self.study.result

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
    alike = [result for result in stored if _fixed(result.entities) == _fixed(wanted)]
    if not alike:
        held = ", ".join(dict.fromkeys(join_entities(_fixed(each.entities)) for each in stored))
        raise DataError(
            f"--states-from has no states of {join_entities(_fixed(wanted))}, only of {held}.",
            "Give the --state-method, and run the --analyses, that made them.",
            folder,
        )
    fits = [fit for result in alike if (fit := _read(OtherStudy(cohort, _OPTION, result), run))]
    for key in ("atlas", "task"):
        fits = [fit for fit in fits if fit.result.entities.get(key) == wanted.get(key)] or fits
    if not fits:
        raise DataError(
            f"These states are of other {run.element} than the present results.",
            "Analyse both datasets with the same atlas and --atlas-labels, or on the same grid.",
            alike[0].path,
        )
    if len(fits) > 1:
        raise DataError(
            f"--states-from finds several fits: {', '.join(fit.name for fit in fits)}.",
            "Make a group there with one task and atlas, and name its folder.",
            folder,
        )
    (given,) = fits
    given.study.require_same_atlas()
    if isinstance(options.states, int) and options.states != (k := given.metadata["States"]):
        cause = f"--states is {options.states}, but --states-from holds {k}."
        raise UsageError(cause, "Leave --states out.", given.result.path)
    return given


def overridden_options(settings: Settings, described: Mapping[str, Any]) -> Iterator[str]:
    """Those that were given, and that the method or the other study's states overrule."""
    options = settings[StateOptions]
    by = _OPTION if options.states_from else f"--state-method {options.state_method}"
    ran = {"state_distance": described["Distance"]}
    if options.states_from:
        ran |= {"states": described["States"], "hmm_components": described.get("Components")}
    for name, asked in settings.values(ran.keys() & set(settings.given)).items():
        if ran[name] not in (None, asked):
            yield f"{flag(name)} {asked} is overridden by {by}, which has {ran[name]}."


def _fixed(entities: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in entities.items() if key not in _FREE}


def _read(study: OtherStudy, run: RunFrames) -> GivenStates | None:
    with open_hdf5(study.result.path) as file:
        if file.attrs["format_version"] > FORMAT_VERSION:
            cause = "A newer bids-dfc wrote this file."
            raise DataError(cause, "Upgrade bids-dfc.", study.result.path)
        values = run.aligned(file, "loadings" if "loadings" in file else "centres")
        arrays = {name: dataset[()] for name, dataset in file.get("hmm", {}).items()}
    return None if values is None else GivenStates(study, values, arrays)


def _group_folder(cohort: Cohort, given: Path) -> Path:
    """Never the folder that this analysis is about to replace, or its states would be lost."""
    folder = other_group_folder(cohort, _OPTION, given, lambda path: any(path.glob(_CENTROIDS)))
    if folder is None:
        remedy = "Run the group level with --states on that output folder first."
        raise DataError("--states-from finds no states here.", remedy, given)
    if folder.resolve() == own_group_folder(cohort):
        cause = "--states-from names the very results that this analysis would replace."
        raise UsageError(cause, "Give this one another --group-name.", given)
    return folder
