"""How the work is carried out. Nothing here changes a result."""

import re
from pathlib import Path

from bids_dfc.settings import values as v
from bids_dfc.settings.option import OptionGroup, option
from bids_dfc.settings.schedulers import LOCAL, SCHEDULERS, plugin_argument, plugin_name


class Running(OptionGroup):
    """Running"""

    level = "running"

    nprocs: int | None = option(
        None, "processors to use (default: all that this job was given)", v.integer(1, 100_000), "N"
    )
    mem: float | None = option(
        None, "memory to stay within (default: what this job was given)", v.memory_gb, "8G"
    )
    work_dir: Path | None = option(
        None, "scratch folder to keep (default: a temporary one)", v.folder, "DIR"
    )
    plugin: str = option(
        LOCAL,
        f"{LOCAL}, or one of {', '.join(SCHEDULERS)} to submit each step as a batch job; "
        "--nprocs and --mem then hold for each job",
        plugin_name,
        "NAME",
    )
    plugin_args: tuple[str, ...] = option(
        (),
        "for the scheduler, such as 'sbatch_args=--partition short' max_jobs=50",
        plugin_argument,
        "KEY=VALUE",
    )
    store: str = option(
        "full",
        "lean keeps no frames or nodal courses, and recomputes them whenever they are read",
        choices=("full", "lean"),
    )
    overwrite: bool = option(False, "replace results that were made with other settings")
    dry_run: bool = option(False, "list the runs, their problems and the disk needed, then stop")
    write_graph: Path | None = option(
        None, "write the workflow's graph to this file, as DOT", v.folder, "FILE"
    )
    no_report: bool = option(False, "write no HTML pages or figures")
    verbose: bool = option(False, "show tracebacks, nipype's log and libraries' warnings")

    @property
    def is_lean(self) -> bool:
        return self.store == "lean"

    def plugin_arguments(self) -> dict[str, str]:
        return dict(argument.split("=", 1) for argument in self.plugin_args)

    def problems(self) -> list[str]:
        if self.plugin == LOCAL:
            return ["--plugin-args needs a scheduler in --plugin."] if self.plugin_args else []
        accepted = SCHEDULERS[self.plugin].arguments
        problems = [
            f"--plugin {self.plugin} takes {accepted}, not {key}."
            for key in self.plugin_arguments()
            if key.endswith("_args") and key != accepted
        ]
        if self.work_dir is None:
            problems.append("--plugin needs a --work-dir that the compute nodes can see.")
        elif not re.fullmatch(r"[\w@+=:,./-]+", str(self.work_dir)):
            # nipype puts the path into shell commands and Python source, unquoted.
            problems.append("--plugin needs a --work-dir without spaces, quotes or the like.")
        return problems
