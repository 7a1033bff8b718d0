"""Tells the user what went wrong, and gives the exit status."""

import re
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import nullcontext

from bids_dfc.cli.environment import quiet_libraries
from bids_dfc.errors import explain
from bids_dfc.stopping import Stopped, stoppable

INTERRUPTED = 130


def command(run: Callable[[Sequence[str]], int]) -> Callable[..., int]:
    """An entry point, with ``argv`` optional. Only ``--verbose`` shows what libraries say."""

    def main(argv: Sequence[str] | None = None) -> int:
        words = list(sys.argv[1:] if argv is None else argv)
        is_verbose = any(re.fullmatch("--verbose|-v+", word) for word in words)
        try:
            with stoppable(), nullcontext() if is_verbose else quiet_libraries():
                return run(words)
        except KeyboardInterrupt as stop:
            print("Interrupted. Finished work is kept: rerun to go on.", file=sys.stderr)
            return stop.exit_status if isinstance(stop, Stopped) else INTERRUPTED
        except Exception as error:
            if is_verbose:
                traceback.print_exc()
            known = explain(error)
            print(f"error: {known}", file=sys.stderr)
            return known.exit_status

    return main
