"""The ``bids-dfc`` command."""

from collections.abc import Sequence

from bids_dfc.cli.console import command
from bids_dfc.cli.environment import loading_libraries, prepare_environment
from bids_dfc.cli.parser import build_parser
from bids_dfc.errors import exit_status
from bids_dfc.settings.values import folder
from bids_dfc.workflows.outcome import print_messages
from bids_dfc.workflows.registry import merge_settings


@command
def main(argv: Sequence[str]) -> int:
    flags = vars(build_parser().parse_args(argv))
    input_dir, output_dir = folder(flags.pop("input_dir")), folder(flags.pop("output_dir"))
    level = flags.pop("analysis_level")
    settings = merge_settings(flags)
    with loading_libraries():
        prepare_environment(settings.running)
        import bids_dfc.kernels  # noqa: F401 (numba, which the steps would import later)
        from bids_dfc.workflows.levels import run_level

    outcome = run_level(level, input_dir, output_dir, settings)
    print_messages(outcome.messages, settings.running.verbose)
    print(outcome.summary)
    return exit_status(outcome.messages)
