"""Paths with placeholders: ``--input-pattern``, and files that each subject has for their own."""

import re
from pathlib import Path

from bids_dfc.settings import values as v

ENTITIES = {"subject": "sub", "session": "ses", "task": "task", "run": "run", "atlas": "atlas"}
OWN = re.compile(r"\{(subject|session)\}")
WILDCARD = re.compile(rf"(\*|\{{(?:{'|'.join(ENTITIES)})\}})")
_MOST_WILDCARDS_IN_A_NAME = 6


def input_pattern(text: str) -> str:
    pattern = text.replace("\\", "/").removeprefix("./")
    parts = pattern.split("/")
    if {"", ".", ".."}.intersection(parts) or ":" in parts[0][1:2] or "\0" in pattern:
        raise ValueError("give the path from INPUT_DIR down, such as '{subject}/timeseries.csv'")
    if re.search("[{}]", WILDCARD.sub("", pattern)):
        raise ValueError(f"the placeholders are {', '.join(f'{{{name}}}' for name in ENTITIES)}")
    if "{subject}" not in pattern:
        raise ValueError("put {subject} where the subject's name is, and quote the pattern")
    if "**" in pattern or "}{" in pattern:
        raise ValueError("keep placeholders apart, and write one */ for each folder")
    if max(len(WILDCARD.findall(part)) for part in parts) > _MOST_WILDCARDS_IN_A_NAME:
        raise ValueError(f"use at most {_MOST_WILDCARDS_IN_A_NAME} placeholders and * in one name")
    return pattern


def own_file(text: str) -> Path:
    """A file, or a path with ``{subject}`` or ``{session}`` below a folder that exists."""
    if not (first := OWN.search(text)):
        return v.existing_file(text)
    v.existing_folder(str(Path(f"{text[: first.start()]}x").parent))
    return v.folder(text)


def name_or_file(text: str) -> str | Path:
    return own_file(text) if re.search(r"[./\\]", text) else text
