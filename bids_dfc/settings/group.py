"""The group level."""

import re
from pathlib import Path

from bids_dfc.settings import values as v
from bids_dfc.settings.option import OptionGroup, option
from bids_dfc.settings.where import Condition, condition


def _folder_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", text):
        raise ValueError("use up to 64 letters, digits, - and _")
    return text


def _kept_duration(text: str) -> v.Duration:
    minutes = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*min", text.strip().lower())
    try:
        return v.positive_duration(f"{60 * float(minutes[1]):f}s" if minutes else text)
    except ValueError:
        raise ValueError("give a duration above zero with its unit: 4min, 240s or 120tr") from None


class Group(OptionGroup):
    """Group level"""

    level = "group"

    group_model: str = option(
        "~ 1", "a formula over participants.tsv, such as '~ group + age'", metavar="FORMULA"
    )
    group_tests: tuple[str, ...] = option(
        (),
        "such as 'dx=group:ADHD - group:control', 'change=ses:post - ses:pre' or 'slope=age' "
        "(default: the intercept where zero is the null, "
        "and each term)",
        metavar="NAME=EXPRESSION",
    )
    explore: bool = option(False, "with [[question]] in --config, also test everything else")
    where: tuple[Condition, ...] = option(
        (),
        "keep the subjects for whom all hold, such as 'sex == F' 'age < 12'",
        condition,
        "CONDITION",
    )
    group_unit: str | None = option(
        None,
        "subjects who share a value of this column, such as a family, are one independent unit",
        metavar="COLUMN",
    )
    stack_sessions: bool = option(
        False, "test all sessions in one model, with the subject as unit and ses as a term"
    )
    resampling: str = option(
        "auto",
        "flip signs, which stands unequal variances, or permute; auto flips for units, stacked "
        "sessions and groups that differ in size by over a fifth",
        choices=("auto", "permute", "flip"),
    )
    max_mean_fd: float | None = option(
        None, "leave out runs with a larger mean framewise displacement", v.positive, "MM"
    )
    min_kept: v.Duration | None = option(
        None, "leave out runs with less uncensored data, such as 4min", _kept_duration, "DURATION"
    )
    group_name: str = option("main", "names this model's folder and page", _folder_name, "NAME")
    alpha: float = option(0.05, "significance level", v.fraction, "P")
    participants_file: Path | None = option(
        None, "use this table in place of participants.tsv", v.existing_file, "TSV"
    )
    allow_mixed: tuple[str, ...] = option(
        (), "pool runs although they differ in this", choices=("atlas", "denoising", "input")
    )
    permutations: int = option(10_000, "permutations per test", v.integer(1, 10_000_000), "N")
    nbs_threshold: float = option(0.01, "p below which an edge enters NBS", v.fraction, "P")

    @property
    def has_units(self) -> bool:
        return self.group_unit is not None or self.stack_sessions

    def problems(self) -> list[str]:
        if self.has_units and self.resampling == "permute":
            return [
                "--resampling permute takes all rows for independent, and with --group-unit or "
                "--stack-sessions they are not. Leave --resampling out."
            ]
        return []
