"""Windows, task conditions, their contrasts, and the nulls behind their tests."""

from pathlib import Path

from bids_dfc.settings import values as v
from bids_dfc.settings.contrasts import checked_contrast, parse_contrast
from bids_dfc.settings.option import OptionGroup, option
from bids_dfc.settings.values import Duration

_WINDOW, _STEP = Duration(30, "s"), Duration(1, "tr")


class Windows(OptionGroup):
    """Windows"""

    window: Duration = option(
        _WINDOW, "window length, such as 30s or 17tr, or full", v.window_length, "DURATION"
    )
    step: Duration = option(_STEP, "from one window to the next", v.volume_count, "DURATION")
    taper: str = option("none", "weights within a window", choices=("none", "gaussian"))
    taper_sigma: Duration | None = option(
        None, "SD of the taper (default: a quarter of the window)", v.positive_duration, "DURATION"
    )
    min_window_fraction: float = option(
        0.8, "share of a window's volumes that must be uncensored", v.fraction, "SHARE"
    )

    def unused(self) -> dict[str, str]:
        return {"taper_sigma": "without --taper gaussian"} if self.taper == "none" else {}


class Conditions(OptionGroup):
    """Conditions"""

    conditions: tuple[str, ...] = option(
        (),
        "conditions to write; NAME=A+B merges trial types (default: every trial type, and rest)",
        metavar="NAME[=A+B]",
    )
    ignore_conditions: tuple[str, ...] = option(
        (), "trial types to leave out of masks and models", metavar="NAME"
    )
    condition_column: str = option(
        "trial_type", "the events column that names the conditions", metavar="COLUMN"
    )
    event_units: str = option(
        "auto",
        "the unit of onsets and durations in SPM's files of conditions, which do not store it",
        choices=("auto", "seconds", "scans"),
    )
    block_gap: Duration | None = option(
        None,
        "join a condition's trials into a block across gaps up to this",
        v.duration,
        "DURATION",
    )


class Masks(OptionGroup):
    """Condition masks"""

    mask_rule: str = option(
        "both", "what puts a window in a condition", choices=("both", "activation", "coverage")
    )
    activation_level: float = option(
        0.8, "modelled response above which a volume is active", v.fraction, "LEVEL"
    )
    window_coverage: float = option(
        0.8, "share of a window's volumes that must meet the rule", v.fraction, "SHARE"
    )
    condition_mask: Path | None = option(
        None,
        "masks by hand: condition, start, stop (window numbers from 0, stop excluded)",
        v.existing_file,
        "TSV",
    )

    def unused(self) -> dict[str, str]:
        of_the_rule = ("mask_rule", "activation_level", "window_coverage")
        return dict.fromkeys(of_the_rule, "with --condition-mask") if self.condition_mask else {}


class Model(OptionGroup):
    """First-level models"""

    contrasts: tuple[str, ...] = option(
        (),
        "such as 'load=2back - 0back' (default: each condition against baseline)",
        checked_contrast,
        "NAME=EXPRESSION",
    )
    noise_model: str = option("ar1", "serial correlation of the errors", choices=("ar1", "ols"))

    def problems(self) -> list[str]:
        names = [parse_contrast(text)[0] for text in self.contrasts]
        return [
            f"--contrasts: two contrasts are called {name!r}; give each its own name."
            for name in dict.fromkeys(names)
            if names.count(name) > 1
        ]


class Nulls(OptionGroup):
    """Nulls"""

    surrogates: int = option(
        0,
        "stationary surrogates behind a p value for variance over time",
        v.integer(0, 100_000),
        "N",
    )
    excess_surrogates: int = option(
        10,
        "stationary surrogates behind excess variability; 0 turns it off",
        v.integer(0, 10_000),
        "N",
    )
    random_seed: int = option(0, "seed of every random draw", v.random_seed, "N")
