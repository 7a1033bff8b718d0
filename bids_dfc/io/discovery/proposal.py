"""Proposes an ``--input-pattern`` for a folder that is not BIDS, having tried it on the files."""

import itertools
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bids_dfc.errors import DataError
from bids_dfc.grouping import grouped
from bids_dfc.io.discovery.pattern import ABOUT_THE_DATA, match
from bids_dfc.io.matlab import matlab_shapes
from bids_dfc.io.readers import data_extension, reader_of
from bids_dfc.io.readers.series import SeriesReader
from bids_dfc.io.series.formats import BY_COLUMN, BY_ROW
from bids_dfc.io.series.layout import Hints, settle_layout
from bids_dfc.settings.patterns import WILDCARD, input_pattern

_BY_PRODUCT = re.compile(
    r"(^|/)(rp_|dfile|FD_|EVs/)|_component_ica|dr_stage[23]|melodic_IC|OrderKey|_Condition(?!000)\d"
    r"|movement|motion(?<!emotion)|confound|regressors|onsets|timing",
    re.IGNORECASE,
)
"""Files that toolboxes write beside the runs, and that hold numbers in a run's shape."""
_NOT_A_SUBJECT = re.compile(
    r"(.*[\W_])?(mean|std|tmap|agg|avg|average|group|all|(run|ses|session|task)[-_]?\d+)",
    re.IGNORECASE,
)
_REPEATS = {
    "run": re.compile(r"((?<![a-z])run[-_]?|[/_-]scan[-_]?|_ica_s)(\d+)", re.IGNORECASE),
    "session": re.compile(
        r"((?<![a-z])(?:ses-|(?:ses|sess|session|visit|wave)[-_]?(?=\d)))([a-z\d]+)", re.IGNORECASE
    ),
    "task": re.compile(r"((?<![a-z])task-)([a-z\d]+)", re.IGNORECASE),
}
_WORD = re.compile(r"\{\w+\}|[^\W_]+")
_FEWEST_VOLUMES = 10
_MOST_OPENED, _MOST_EXAMPLES, _MOST_WORDS_IN_A_SUBJECT = 100, 12, 3


@dataclass(frozen=True)
class _Trial:
    """``subjects`` is by run that the pattern takes. It takes the ``intruders`` too."""

    pattern: str
    subjects: dict[str, str]
    intruders: list[str]

    @property
    def names(self) -> set[str]:
        return set(self.subjects.values())

    @property
    def has_variants_for_subjects(self) -> bool:
        """As with gsr_01, gsr_02, raw_01 and raw_02; or with s1 beside s1_clean."""
        split_names = {tuple(_WORD.findall(name)) for name in self.names}
        for cut in (1, -1):
            heads = {words[:cut] for words in split_names}
            tails = {words[cut:] for words in split_names}
            n_crossed = len(heads) * len(tails)
            if min(len(heads), len(tails)) > 1 and len(split_names) >= 0.75 * n_crossed:
                return True
        return any(words[1:] in split_names or words[:-1] in split_names for words in split_names)

    @property
    def merit(self) -> tuple[int, ...]:
        """The weightiest first. Series outrank images, which beside them are often maps."""
        names = self.names
        reader = reader_of(data_extension(self.pattern) or "", self.pattern)
        are_several = len(names) > 1
        is_called_subject = any(name.lower().startswith("sub") for name in names) or bool(
            re.search(r"sub[a-z]*[-_]?\{subject", self.pattern, re.IGNORECASE)
        )
        is_numbered = any(sign.isdecimal() for name in names for sign in name)
        return (
            not self.has_variants_for_subjects,
            are_several,
            bool(reader and reader.has_regions),
            are_several and is_called_subject,
            are_several and is_numbered,
            len(names) - len(self.intruders),
            len(self.subjects),
            is_called_subject,
            is_numbered,
        )


def propose(root: Path, paths: list[str]) -> str:
    """Sentences for a message; none if no pattern fits. ``paths`` are from ``root`` down."""
    paths = [
        path
        for path in paths
        if data_extension(path) and not ABOUT_THE_DATA.search(Path(path).name)
    ]
    kinds = _kinds_of_runs(root, paths)
    runs = set(itertools.chain(*kinds))
    repeats = [name for name in _REPEATS if _varies(name, runs)]
    patterns = (
        pattern for kind in kinds[:_MOST_EXAMPLES] for pattern in _patterns(kind[0], repeats)
    )
    trials = [trial for each in dict.fromkeys(patterns) if (trial := _try(each, paths, runs))]
    if not trials:
        return ""
    best = max(trials, key=lambda trial: trial.merit)  # of equals, the first
    left = [path for path in paths if path not in best.subjects and path not in best.intruders]
    leftover = "none"
    if left:
        leftover = f"{len(left)}, such as {min(left, key=lambda path: path not in runs)}"
    quoted, n_subjects = shlex.quote(best.pattern), _counted(len(best.names), "subject")
    sentences = [
        f"For files such as {min(best.subjects)}, pass --input-pattern {quoted}.",
        f"It takes {_counted(len(best.subjects), 'file')} of {n_subjects}, and leaves {leftover}.",
    ]
    if best.intruders:
        sentences.append(f"It also takes what is no run, such as {best.intruders[0]}: move that.")
    wider = max(trials, key=lambda trial: len(trial.names) - len(trial.intruders))
    if wider.has_variants_for_subjects and len(wider.names) > len(best.names):
        sentences.append(
            f"If those are further subjects, and not further files of the same, use "
            f"{shlex.quote(wider.pattern)}, which finds {len(wider.names)}."
        )
    return " ".join(sentences)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _kinds_of_runs(root: Path, paths: list[str]) -> list[list[str]]:
    """Paths that differ only in their numbers are of one kind, of which one or two are opened."""
    kinds = sorted(
        grouped(
            paths, lambda path: re.sub(r"(?<!Condition)(?<!stage)(?<!\d)\d+", "#", path)
        ).values(),
        key=lambda kind: -len(kind),
    )
    likely = [kind for kind in kinds if not _BY_PRODUCT.search(kind[0])] or kinds
    return [
        kind
        for rank, kind in enumerate(likely)
        if rank >= _MOST_OPENED or _may_be_a_run(root / kind[0]) or _may_be_a_run(root / kind[-1])
    ]


def _may_be_a_run(path: Path) -> bool:
    reader = reader_of(data_extension(path.name) or "", path.name)
    assert reader
    if not path.exists():
        return True  # not fetched yet
    with suppress(DataError):
        if not isinstance(reader, SeriesReader):
            return reader.n_volumes(path) >= _FEWEST_VOLUMES
        if path.suffix == ".mat" and sum(map(_is_long, matlab_shapes(path).values())) > 1:
            return True  # --series-variable chooses among them
        block = reader.block(path, None)
        is_tall = len(block.values) >= block.values.shape[1]
        hints = Hints(BY_ROW if is_tall else BY_COLUMN)
        layout = settle_layout(path, partial(reader.block, path, None), hints)[0]
        return _is_long(layout.signals().shape)
    return False


def _is_long(shape: tuple[int, ...] | None) -> bool:
    return shape is not None and max(shape, default=0) >= _FEWEST_VOLUMES and min(shape) > 1


def _varies(placeholder: str, paths: set[str]) -> bool:
    return len({hit[2] for path in paths for hit in _REPEATS[placeholder].finditer(path)}) > 1


def _patterns(example: str, repeats: list[str]) -> Iterator[str]:
    """Each way to call part of a path the subject, the plainest first."""
    for placeholder in repeats:
        example = _REPEATS[placeholder].sub(rf"\1{{{placeholder}}}", example)
    extension = data_extension(example) or ""
    *folders, stem = example.removesuffix(extension).split("/")
    words = list(_WORD.finditer(stem))
    phrases = [
        stem[first.start() : last.end()]
        for count in range(_MOST_WORDS_IN_A_SUBJECT)
        for first, last in zip(words, words[count:], strict=False)
    ]
    subjects = [(text, "{subject}") for text in (*folders, *phrases, stem)]
    for text in (*folders, *phrases):  # the number alone, as in study_sub01 beside study_mean
        if numbered := re.fullmatch(r"(\D+)\d+", text):
            subjects.append((text, numbered[1] + "{subject}"))
    for text, placeholder in subjects:
        if not WILDCARD.search(text):
            whole_word = re.compile(rf"(?<![^\W_]){re.escape(text)}(?![^\W_])")
            parts = [placeholder.join(whole_word.split(part)) for part in (*folders, stem)]
            yield "/".join(parts) + extension
            for index, part in enumerate(parts[:-1]):  # a folder for each site or group
                if not WILDCARD.search(part):
                    yield "/".join([*parts[:index], "*", *parts[index + 1 :]]) + extension


def _try(pattern: str, paths: list[str], runs: set[str]) -> _Trial | None:
    """None if it takes no run, or two files for one."""
    try:
        input_pattern(pattern)
    except ValueError:
        return None
    subjects, intruders, taken = {}, [], set()
    for path in paths:
        if (labels := match(pattern, path)) is None:
            continue
        if path not in runs or _NOT_A_SUBJECT.fullmatch(labels["subject"]):
            intruders.append(path)
        else:
            subjects[path] = labels["subject"]
            taken.add(tuple(labels.values()))
    return _Trial(pattern, subjects, intruders) if 0 < len(subjects) == len(taken) else None
