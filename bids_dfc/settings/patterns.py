"""Paths with placeholders: the patterns of inputs, and each subject's own files."""

import re
from collections.abc import Iterable
from pathlib import Path

from bids_dfc.settings import values as v

ENTITIES = {"subject": "sub", "session": "ses", "task": "task", "run": "run", "atlas": "atlas"}
OWN = re.compile(r"\{(subject|session)\}")
WILDCARD = re.compile(rf"(\*|\{{(?:{'|'.join(ENTITIES)})\}})")
CONDITION = "{condition}"
_OF_A_RUN = ("subject", "session", "task", "run")
_RUN_WILDCARD = re.compile(rf"(\*|\{{(?:{'|'.join(_OF_A_RUN)})\}})")
EVENTS_WILDCARD = re.compile(rf"(\*|\{{(?:{'|'.join(_OF_A_RUN)}|condition)\}})")
_MOST_WILDCARDS_IN_A_NAME = 6


def input_pattern(text: str) -> str:
    return _with_subject(_pattern(text, WILDCARD, ENTITIES))


def confounds_pattern(text: str) -> str:
    return _with_subject(_pattern(text, _RUN_WILDCARD, _OF_A_RUN))


def events_pattern(text: str) -> str:
    if text.count(CONDITION) > 1:
        raise ValueError(f"use {CONDITION} once")
    return _pattern(text, EVENTS_WILDCARD, (*_OF_A_RUN, CONDITION[1:-1]))


def _with_subject(pattern: str) -> str:
    if "{subject}" not in pattern:
        raise ValueError("put {subject} where the subject's name is, and quote the pattern")
    return pattern


def _pattern(text: str, wildcard: re.Pattern[str], placeholders: Iterable[str]) -> str:
    pattern = text.replace("\\", "/").removeprefix("./")
    parts = pattern.split("/")
    if {"", ".", ".."}.intersection(parts) or ":" in parts[0][1:2] or "\0" in pattern:
        raise ValueError("give the path from INPUT_DIR down, such as '{subject}/timeseries.csv'")
    if re.search("[{}]", wildcard.sub("", pattern)):
        raise ValueError(
            f"the placeholders are {', '.join(f'{{{name}}}' for name in placeholders)}"
        )
    if "**" in pattern or "}{" in pattern:
        raise ValueError("keep placeholders apart, and write one */ for each folder")
    if max(len(wildcard.findall(part)) for part in parts) > _MOST_WILDCARDS_IN_A_NAME:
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
