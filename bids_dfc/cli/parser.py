"""The parser of ``bids-dfc``, made from the settings' declarations."""

import argparse
import copy
import difflib
from typing import Any, NoReturn

from bids_dfc.errors import UsageError
from bids_dfc.settings.option import Option, flag
from bids_dfc.settings.values import integer
from bids_dfc.version import __version__
from bids_dfc.workflows.registry import catalogue, declared_options
from bids_dfc.workflows.registry.presets import PRESETS

MOST_USED = (
    *("analyses", "participant_label", "input_pattern", "tr", "raw_dir", "atlas", "denoise"),
    *("window", "group_model", "nprocs", "dry_run"),
)


class Parser(argparse.ArgumentParser):
    """Raises our usage error, where argparse would exit with status 2."""

    def __init__(self, prog: str, description: str, **keywords: Any):
        super().__init__(prog, description=description, allow_abbrev=False, **keywords)
        self.add_argument("--version", action="version", version=f"{prog} {__version__}")

    def error(self, message: str) -> NoReturn:
        unknown = message.partition("unrecognized arguments: ")[2].split()[:1]
        close = [
            match
            for word in unknown
            for match in difflib.get_close_matches(word, self._option_string_actions, 1)
        ]
        hint = f"Did you mean {close[0]}?" if close else f"See {self.prog} --help."
        raise UsageError(f"{message}.", hint)

    def option(self, group: Any, name: str, **keywords: Any) -> None:
        """An option that also takes the underscore spelling, which the help leaves out."""
        action = group.add_argument(flag(name), dest=name, **keywords)
        self.also(action, name)

    def also(self, action: argparse.Action, *names: str) -> None:
        """More spellings, with hyphens or underscores, which the help leaves out."""
        for name in names:
            self._option_string_actions |= dict.fromkeys((flag(name), f"--{name}"), action)


class _Ignored(argparse.Action):
    def __call__(self, *_: Any, **__: Any) -> None:
        pass


def build_parser() -> Parser:
    parser = Parser(
        "bids-dfc",
        "Dynamic functional connectivity of preprocessed fMRI. Run the participant level, then "
        "the group level, with the same two folders.",
        usage="bids-dfc INPUT_DIR OUTPUT_DIR {participant,group} [options]",
        epilog="Exit status: 0 done, 64 usage, 65 bad data or failed runs, 66 nothing found, "
        "73 cannot write. As in other BIDS-Apps, -w, -v, --n_cpus, --nthreads, --mem_mb and "
        "--mem-gb work too; --omp-nthreads, --skip-bids-validation and --notrack do nothing.",
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("input_dir", metavar="INPUT_DIR", help="preprocessed BOLD or time series")
    parser.add_argument("output_dir", metavar="OUTPUT_DIR", help="where the results go")
    parser.add_argument("analysis_level", choices=("participant", "group"), help="which level")
    group = parser.add_argument_group("What most studies need")
    parser.option(group, "preset", choices=tuple(PRESETS), help="a paper's settings")
    declared_by_name = declared_options()
    for name in MOST_USED:
        parser.option(group, name, **_keywords(declared_by_name[name]))
    group = parser.add_argument_group("Settings in a file")
    parser.option(
        group,
        "config",
        metavar="FILE.toml",
        help="options as TOML keys; flags beat the file, which beats the preset",
    )
    for options in catalogue().option_groups:
        group = parser.add_argument_group(options.__doc__)
        for name, declared in options.options.items():
            if name not in MOST_USED:
                parser.option(group, name, **_keywords(declared))
    _add_habits(parser)
    return parser


def _add_habits(parser: Parser) -> None:
    """What wrappers and job scripts pass to every BIDS-App."""
    actions = parser._option_string_actions
    actions |= {"-w": actions["--work-dir"], "-v": actions["--verbose"]}
    parser.also(actions["--nprocs"], "n_cpus", "n_procs", "nthreads")
    parser.also(actions["--mem"], "mem_gb")
    megabytes = copy.copy(actions["--mem"])
    megabytes.type = lambda text: text if text[-1:].isalpha() else f"{text}M"
    parser.also(megabytes, "mem_mb")
    parser.also(_Ignored(["--omp-nthreads"], argparse.SUPPRESS, type=int), "omp_nthreads")
    no_value = _Ignored(["--notrack"], argparse.SUPPRESS, 0)
    parser.also(no_value, "skip_bids_validator", "skip_bids_validation", "notrack")


def default_text(declared: Option) -> str:
    """The default as it would be typed; empty where there is none or the help explains it."""
    default = declared.default
    if default is None or declared.is_flag or "(default" in declared.help:
        return ""
    values = default if isinstance(default, tuple) else (default,)
    return " ".join(f"{value:g}" if isinstance(value, float) else str(value) for value in values)


def help_text(declared: Option) -> str:
    text = declared.help.replace("{choices}", " ".join(declared.choices or ()))
    return (
        f"{text}; at most {declared.parse.high:,}" if isinstance(declared.parse, integer) else text
    )


def _keywords(declared: Option) -> dict[str, Any]:
    default = default_text(declared)
    text = (help_text(declared) + (f" (default: {default})" if default else "")).replace("%", "%%")
    if declared.is_flag:
        return {"action": "store_true", "help": text}
    many = {"nargs": "+", "action": "extend"} if declared.many else {}
    return {"help": text, "metavar": declared.metavar, "choices": declared.choices, **many}
