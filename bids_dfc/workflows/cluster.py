"""``--plugin``: every step as a batch job of its own, through nipype's cluster plugins."""

import math
import os
import shlex
import shutil
import subprocess
from contextlib import chdir, suppress
from pathlib import Path

from nipype import Node, Workflow

from bids_dfc.errors import DataError, Problem, UsageError
from bids_dfc.settings.running import Running
from bids_dfc.settings.schedulers import SCHEDULERS, Scheduler
from bids_dfc.stopping import raise_if_stopped
from bids_dfc.workflows.cluster_plugins import PLUGINS
from bids_dfc.workflows.local_pool import OnEnd
from bids_dfc.workflows.resources import Resources

_DEFAULT_MEMORY_GB = 4.0
# A scheduler kills a job that outgrows its request, and compiling the kernels takes memory too.
_MEMORY_MARGIN, _COMPILER_GB = 1.25, 0.5
# Sites may pass no environment on to jobs.
_PASSED_ON = (
    *("NO_ET", "NIPYPE_NO_ET", "NIPYPE_CONFIG_DIR", "NUMBA_CACHE_DIR", "MPLCONFIGDIR"),
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BIDS_DFC_ATLAS_DIR"),
)


def job_resources(running: Running) -> Resources:
    """What one batch job may use; the submitting machine's size says nothing about it."""
    return Resources(running.nprocs or 1, running.mem or _DEFAULT_MEMORY_GB)


def check_scheduler(running: Running) -> None:
    scheduler = SCHEDULERS.get(running.plugin)
    if scheduler and not shutil.which(scheduler.submit):
        raise UsageError(
            f"--plugin {running.plugin} needs {scheduler.submit}, which is not on the PATH.",
            "Run this on a submit host, outside any container; with a container, use a job array.",
        )


def request(template: str, threads: int, memory_gb: float) -> str:
    memory_mb = math.ceil(1024 * (_MEMORY_MARGIN * memory_gb + _COMPILER_GB))
    return template.format(
        threads=threads, memory_mb=memory_mb, memory_mb_per_thread=math.ceil(memory_mb / threads)
    )


def run_on_cluster(workflow: Workflow, nodes: list[Node], running: Running, on_end: OnEnd) -> None:
    check_scheduler(running)
    scheduler, given = SCHEDULERS[running.plugin], running.plugin_arguments()
    work_dir, crashed = Path(workflow.base_dir), []
    for node in nodes:
        usual = scheduler.request + scheduler.threads_request * (node.n_procs > 1)
        asked = request(given.get("request", usual), node.n_procs, node.mem_gb)
        node.plugin_args = {scheduler.arguments: f"{asked} {given.get(scheduler.arguments, '')}"}
    workflow.config["execution"] |= {
        "poll_sleep_duration": given.get("poll_sleep_duration", 5),
        "job_finished_timeout": given.get("job_finished_timeout", 30),
    }

    def on_status(node: Node, status: str) -> None:
        raise_if_stopped()
        if status == "end":
            on_end(node, node.result.outputs.messages)
        elif status == "exception":
            crashed.append(node)
            on_end(node, [_lost_job(node, work_dir / workflow.name / "batch")])

    arguments = {
        "template": _script_head(scheduler, given.get("template"), work_dir),
        "max_jobs": int(given.get("max_jobs", 100)),
        "status_callback": on_status,
        "max_tries": 0,
    }
    with chdir(work_dir):  # nipype drops the scheduler's answers in the current folder
        plugin = PLUGINS[running.plugin](plugin_args=arguments)
        try:
            workflow.run(plugin)
        except UsageError:
            raise
        except Exception:
            if not crashed:  # nipype ends by raising what on_status has already reported
                raise
        finally:
            _cancel(scheduler, list(plugin._pending))


def _script_head(scheduler: Scheduler, template: str | None, work_dir: Path) -> str:
    head = Path(template).read_text() if template else scheduler.script_head
    exports = [f"export {n}={shlex.quote(os.environ[n])}" for n in _PASSED_ON if n in os.environ]
    return "\n".join([head, *exports, f"cd {shlex.quote(str(work_dir))}"])


def _lost_job(node: Node, logs: Path) -> Problem:
    error = DataError(
        f"The batch job of the {node.interface.step.name} step ended without a result.",
        f"It may have run out of time or memory, or could not see the folders: read its log in "
        f"{logs}, then rerun; finished work is kept.",
    )
    return Problem.from_exception(error, node.inputs.job.where)


def _cancel(scheduler: Scheduler, tasks: list[str]) -> None:
    """Jobs must not outlive the command that would have collected them."""
    if tasks:
        command = [scheduler.cancel, *sorted(tasks)]
        with suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run(command, capture_output=True, timeout=20, check=False)
