"""BIDS file names."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from bids_dfc.errors import DataError
from bids_dfc.measures import WHOLE_RUN
from bids_dfc.settings.patterns import ENTITIES, OWN

RUN_ENTITIES = ("sub", "ses", "task", "acq", "ce", "rec", "dir", "run")
_INDICES = ("run", "echo", "res", "cohort")


@dataclass(frozen=True)
class Name:
    entities: dict[str, str]
    suffix: str
    extension: str

    @property
    def variant(self) -> str:
        """Without run, atlas and extension, such as ``space-T1w_desc-preproc_bold``."""
        shared = (*RUN_ENTITIES, "atlas", "seg")
        others = {
            key: value for key, value in comparable(self.entities).items() if key not in shared
        }
        return f"{join_entities(others)}_{self.suffix}".lstrip("_")


def parse_name(filename: str) -> Name:
    """Every ``key-value`` pair, also those that pybids does not know (cohort, stat, hash, ours)."""
    *parts, last = filename.split("_")  # a label may hold a dot, as in desc-denoiseScrubbing.2
    suffix, dot, extension = last.partition(".")
    parts.append(suffix)
    pairs = (part.split("-", 1) for part in parts if "-" in part)
    return Name(dict(pairs), "_".join(part for part in parts if "-" not in part), dot + extension)


def comparable(entities: Mapping[str, str]) -> dict[str, str]:
    """With indices as numbers: fMRIPrep 20.2 writes ``run-1`` for the raw ``run-01``."""
    return {
        key: str(int(value)) if key in _INDICES and value.isdecimal() else value
        for key, value in entities.items()
    }


def join_entities(entities: Mapping[str, str | None]) -> str:
    """In the order given; an entity of None is left out."""
    return "_".join(f"{key}-{value}" for key, value in entities.items() if value is not None)


def file_labels(names: Iterable[str], reserved: Iterable[str] = (WHOLE_RUN,)) -> dict[str, str]:
    """Each name's letters and digits; a clash, in any letter case, gets a numeric suffix."""
    taken = {label.lower() for label in reserved}
    labels = {}
    # Names that are labels already choose first, so that they stay as typed.
    for name in sorted(set(names), key=lambda name: (plain_label(name) != name, name)):
        label, number = plain_label(name), 1
        while label.lower() in taken:
            number += 1
            label = f"{plain_label(name)}{number}"
        taken.add(label.lower())
        labels[name] = label
    return labels


def plain_label(name: str) -> str:
    """ASCII letters and digits only, as BIDS demands: accents are dropped from their letters."""
    return re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name))[:48] or "x"


def names_behind(
    labels: Mapping[str, str], filename: str, spelled: Mapping[str, str]
) -> dict[str, str]:
    """By entity, each name that lost something in becoming one of these ``labels``.

    ``spelled`` is the text of the placeholders in the file's path.
    """
    written = parse_name(filename).entities
    for placeholder, text in spelled.items():
        if key := ENTITIES.get(placeholder):
            written[key] = text.removeprefix(f"{key}-")
    return {
        key: unicodedata.normalize("NFC", name)  # as in tables; macOS decomposes its file names
        for key, name in written.items()
        if name != labels.get(key) and plain_label(name) == labels.get(key)
    }


def merged_names(files: Iterable[tuple[Mapping[str, str], Mapping[str, str]]]) -> list[str]:
    """A sentence for each label that stands for several names, from files' labels and names."""
    by_label: dict[str, set[str]] = {}
    for labels, names in files:
        for key, label in labels.items():
            by_label.setdefault(f"{key}-{label}", set()).add(names.get(key, label))
    return [
        f"{' and '.join(map(repr, sorted(names)))} would both be {label}."
        for label, names in by_label.items()
        if len(names) > 1
    ]


def with_labels(names: Iterable[str]) -> set[str]:
    """What a selection by these names takes: they may be labels, or what became labels."""
    return {spelling for name in names for spelling in (name, plain_label(name))}


def scan_name(entities: Mapping[str, str]) -> str:
    """A run's name without ``rec``: the reconstructions of one scan hold one measurement."""
    return join_entities({key: entities.get(key) for key in RUN_ENTITIES if key != "rec"})


def variant_of(filename: str) -> str:
    return parse_name(filename).variant


def filled(path: Path, spelled: Mapping[str, str]) -> Path:
    """With a run's own ``{subject}`` and ``{session}``."""
    if "{session}" in str(path) and "session" not in spelled:
        raise DataError("This path has {session}, and the run has none.", "Take it out.", path)
    return Path(OWN.sub(lambda match: spelled[match[1]], str(path)))
