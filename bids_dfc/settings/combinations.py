"""``[multiverse]`` in a config file: lists of choices, and every combination of them."""

import hashlib
import itertools
import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from bids_dfc.errors import UsageError
from bids_dfc.settings import Combination, Settings, build_settings
from bids_dfc.settings.config import option_values
from bids_dfc.settings.inputs import Selection
from bids_dfc.settings.option import Option, OptionGroup, flag

SECTION = "multiverse"
MOST_COMBINATIONS = 256
_LONGEST_NAME = 120
_VARIANTS_OF_INPUT = {"space", "bids_filter_file", "input_pattern"}
_SAME_IN_ALL = {"analyses", "random_seed", "atlas_dir", *Selection.options} - _VARIANTS_OF_INPUT


def combined_settings(
    section: Any,
    given: Mapping[str, Any],
    preset: tuple[str | None, Mapping[str, Any]],
    groups: Sequence[type[OptionGroup]],
) -> dict[Combination, Settings]:
    """Choices beat the ``preset``, which is a name and its options, and none may be ``given``."""
    declared = {name: option for group in groups for name, option in group.options.items()}
    choices, combined = _choices(section, declared, given), {}
    for picks in itertools.product(*(values.items() for values in choices.values())):
        labels = {name: label for name, (label, _) in zip(choices, picks, strict=True)}
        chosen = {name: raw for name, (_, raw) in zip(choices, picks, strict=True)}
        typed = {k: raw for k, raw in {**preset[1], **given, **chosen}.items() if raw is not None}
        try:
            settings = build_settings(typed, preset[0], groups)
        except UsageError as error:
            raise UsageError(f"In the combination {_name(labels)}: {error}") from None
        combined[Combination(_name(labels), labels, settings.plain(labels))] = settings
    return combined


def _choices(
    section: Any, declared: Mapping[str, Option], given: Collection[str]
) -> dict[str, dict[str, Any]]:
    """For each option, its values as typed by their labels. None leaves it unset."""
    if not (isinstance(section, Mapping) and section):
        raise _refused("holds no choices.", 'Write lines such as window = ["30s", "60s"] below it.')
    lists = option_values(section, [*declared, "preset"], f"[{SECTION}]")
    for name, values in lists.items():
        if name == "preset" or name in _SAME_IN_ALL or declared[name].group.level != "participant":
            raise _refused(
                f"cannot vary {name}: it takes choices of how a run is analysed.",
                f"Give {name} one value, above the line [{SECTION}].",
            )
        if name in given:
            raise _refused(f"varies {name}, and {flag(name)} is given too.", "Drop one of the two.")
        if not (isinstance(values, list) and values):
            remedy = f"Write {name} = [A, B], or move it above the line [{SECTION}]."
            raise _refused(f"needs a list of values for {name}.", remedy)
    if (count := math.prod(map(len, lists.values()))) > MOST_COMBINATIONS:
        remedy = "Keep the choices that a reader would doubt."
        raise _refused(f"has {count:,} combinations, and the most is {MOST_COMBINATIONS}.", remedy)
    return {name: _labelled(declared[name], values) for name, values in lists.items()}


def _labelled(option: Option, values: Sequence[Any]) -> dict[str, Any]:
    labelled: dict[str, Any] = {}
    parsed = []
    for raw in values:
        is_unset = option.default in (None, ()) and (raw is False or raw == [])
        try:
            parsed.append(option.default if is_unset else option.read(raw))
        except ValueError as error:
            raise _refused(f"{option.name} = {raw!r}: {error}.") from None
        label = "none" if is_unset else _label(raw, parsed[-1])
        if parsed[-1] in parsed[:-1] or _safe(label).lower() in map(
            str.lower, map(_safe, labelled)
        ):
            raise _refused(
                f"has {label} twice for {option.name}.",
                "Each value needs a name of its own, and a file goes by its name.",
            )
        labelled[label] = None if is_unset else raw
    return labelled


def _label(raw: Any, parsed: Any) -> str:
    """A file goes by its name, since its folder differs by machine."""
    items = parsed if isinstance(parsed, tuple) else [parsed]
    names_files = any(isinstance(getattr(item, "path", item), PurePath) for item in items)
    words = map(str, raw if isinstance(raw, list) else [raw])
    text = " ".join(PurePath(word).name if names_files else word for word in words)
    return text.lower() if isinstance(raw, bool) else text


def _safe(label: str) -> str:
    return re.sub(r"[^\w.-]+", "+", label).rstrip(".")


def _name(labels: Mapping[str, str]) -> str:
    """The same in whatever order the file lists its keys."""
    name = "_".join(f"{key.replace('_', '')}-{_safe(labels[key])}" for key in sorted(labels))
    if len(name.encode()) <= _LONGEST_NAME:
        return name
    start = name.encode()[: _LONGEST_NAME - 13].decode(errors="ignore")
    return f"{start}_{hashlib.sha256(name.encode()).hexdigest()[:12]}"


def _refused(cause: str, remedy: str = "") -> UsageError:
    return UsageError(f"[{SECTION}] {cause}", remedy)
