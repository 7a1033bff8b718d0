"""The Human Connectome Project's folders, listed as if their files had BIDS names."""

import re
from collections.abc import Iterator
from pathlib import Path

from bids_dfc.io.discovery.listing import File, Listing
from bids_dfc.io.names import RUN_ENTITIES, Name, parse_name, plain_label

HCP = "hcp"
DIRECTIONS = ("LR", "RL", "AP", "PA")
_RESULTS = Path("MNINonLinear", "Results")
_SUBJECT = re.compile(r"(?:sub-)?(?P<sub>.+?)(?:_(?P<ses>V\d+)_MR)?")
_ENDING = re.compile(
    r"(?P<surface>_Atlas(?P<msmall>_MSMAll)?)?(?P<fix>_hp\d+_clean(?P<further>(_[rt]clean)*))?"
    r"(?P<extension>(?(surface)\.dtseries\.nii|\.nii\.gz))"
)


class HcpListing(Listing):
    """``<subject>/MNINonLinear/Results/<run>/<run><ending>``. Subjects are the folders that BIDS
    would have."""

    def __init__(self, root: Path):
        super().__init__()
        self._folders_of: dict[str, list[tuple[Path, dict[str, str]]]] = {}
        for name in sorted(self.names(root)):
            if parts := _SUBJECT.fullmatch(name):
                labels = {key: plain_label(text) for key, text in parts.groupdict().items() if text}
                self._folders_of.setdefault(f"sub-{labels['sub']}", []).append(
                    (root / name, labels)
                )

    def subjects(self, root: Path) -> Iterator[Path]:
        return filter(self.has_subject, (root / name for name in self._folders_of))

    def has_subject(self, subject: Path) -> bool:
        folders = self._folders_of.get(subject.name, [])
        return any((folder / _RESULTS).is_dir() for folder, _ in folders)

    def data_files(self, subject: Path) -> list[File]:
        files = []
        for folder, labels in self._folders_of[subject.name]:
            for run in sorted(self.names(folder / _RESULTS)):
                entities = labels | _run_entities(run)
                for filename in sorted(self.names(folder / _RESULTS / run)):
                    if filename.startswith(run) and (name := _name(filename[len(run) :], entities)):
                        path = folder / _RESULTS / run / filename
                        files.append(File(path, name, spelled={"subject": folder.name}))
        return files


def _run_entities(run: str) -> dict[str, str]:
    """``rfMRI_REST1_LR`` is task-rest_dir-LR_run-1. ``MOVIE1`` and ``MOVIE2`` are two tasks."""
    named = parse_name(f"{run}_bold").entities
    if "task" in named:
        return {key: plain_label(named[key]) for key in RUN_ENTITIES[1:] if key in named}
    entities, task = {}, ""
    for word in run.split("_"):
        if word in DIRECTIONS:
            entities["dir"] = word
        elif word == "7T":
            entities["acq"] = word
        elif word not in ("rfMRI", "tfMRI"):
            task += word.lower()
    if rest := re.fullmatch(r"rest(\d+)", task):
        task, entities["run"] = "rest", rest[1]
    return {"task": plain_label(task), **entities}


def _name(ending: str, run_entities: dict[str, str]) -> Name | None:
    if not (parts := _ENDING.fullmatch(ending)):
        return None
    entities = run_entities | {"space": "fsLR" if parts["surface"] else "MNI152NLin6Asym"}
    if parts["surface"]:
        entities["reg"] = "MSMAll" if parts["msmall"] else "MSMSulc"
    if parts["fix"]:
        entities["desc"] = "denoised"
        entities["fix"] = plain_label(parts["fix"])
    return Name(entities, "bold", parts["extension"])
