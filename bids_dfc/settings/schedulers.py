"""The batch schedulers that ``--plugin`` submits to, and what ``--plugin-args`` may tell them."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass

from bids_dfc.settings import values as v

LOCAL = "local"


@dataclass(frozen=True)
class Scheduler:
    """``threads_request`` is added to ``request`` for a job of several threads."""

    submit: str
    cancel: str
    script_head: str
    request: str
    threads_request: str = ""

    @property
    def arguments(self) -> str:
        """nipype's name for the words added to the submit command."""
        return f"{self.submit}_args"


SCHEDULERS = {
    "SLURM": Scheduler(
        "sbatch", "scancel", "#!/bin/sh", "--ntasks=1 --cpus-per-task={threads} --mem={memory_mb}M"
    ),
    "SGE": Scheduler(
        "qsub",
        "qdel",
        "#!/bin/sh\n#$ -V\n#$ -S /bin/sh",
        "-l mem_free={memory_mb_per_thread}M",
        " -pe smp {threads}",
    ),
    "PBS": Scheduler(
        "qsub", "qdel", "#!/bin/sh\n#PBS -V", "-l nodes=1:ppn={threads},mem={memory_mb}mb"
    ),
    "LSF": Scheduler(
        "bsub", "bkill", "#!/bin/sh", "-n {threads} -R 'span[hosts=1] rusage[mem={memory_mb}MB]'"
    ),
}


def plugin_name(text: str) -> str:
    if text.lower() in (LOCAL, "multiproc"):
        return LOCAL
    if text.upper() not in SCHEDULERS:
        raise ValueError(f"give one of {', '.join([LOCAL, *SCHEDULERS])}")
    return text.upper()


def _words(text: str) -> str:
    shlex.split(text)  # raises, if a quotation mark is not closed
    return text


def _request(text: str) -> str:
    try:
        text.format(threads=1, memory_mb=1, memory_mb_per_thread=1)
    except (LookupError, ValueError, AttributeError):
        raise ValueError(
            "a request may hold {threads}, {memory_mb} and {memory_mb_per_thread}"
        ) from None
    return _words(text)


_PLUGIN_ARGUMENTS: dict[str, Callable[[str], object]] = {
    **{scheduler.arguments: _words for scheduler in SCHEDULERS.values()},
    "request": _request,
    "template": v.existing_file,
    "max_jobs": v.integer(1, 1_000_000),
    "poll_sleep_duration": v.positive,
    "job_finished_timeout": v.positive,
}


def plugin_argument(text: str) -> str:
    key, equals, value = text.partition("=")
    if not equals or key not in _PLUGIN_ARGUMENTS:
        raise ValueError(f"give KEY=VALUE, where KEY is one of {', '.join(_PLUGIN_ARGUMENTS)}")
    return f"{key}={_PLUGIN_ARGUMENTS[key](value)}"
