"""Shares out processors and memory, runs the graph, and gathers its messages."""

from collections.abc import Sequence
from dataclasses import replace

from nipype import Node, Workflow

from bids_dfc.errors import Caution, Message, Problem
from bids_dfc.pipeline.steps import BASE_MEMORY_GB, Step
from bids_dfc.settings.running import Running
from bids_dfc.settings.schedulers import LOCAL
from bids_dfc.workflows.cluster import job_resources, run_on_cluster
from bids_dfc.workflows.graph import JobSteps, add_jobs, batches
from bids_dfc.workflows.local_pool import LocalPlugin
from bids_dfc.workflows.outcome import announce
from bids_dfc.workflows.progress import progress_bar
from bids_dfc.workflows.resources import Resources, resources
from bids_dfc.workflows.work_folder import work_folder

_JOBS_PER_WORKFLOW, _JOBS_PER_PROCESSOR = 128, 8
_LEAST_WORKER_GB = 1.5 * BASE_MEMORY_GB

Share = tuple[int, float, float]
"""A step's threads, the memory that it may plan with, and the memory that it will need."""


def execute(title: str, jobs: Sequence[JobSteps], running: Running) -> list[Message]:
    if not jobs:
        return []
    is_local = running.plugin == LOCAL
    available = resources(running) if is_local else job_resources(running)
    shared, of_sharing = share_out(jobs, available, is_local)
    messages = dict.fromkeys(announce(of_sharing, running.verbose))
    n_steps = sum(len(shares) for _, shares in shared)
    with work_folder(running.work_dir) as work_dir, progress_bar(title, n_steps) as advance:

        def on_end(node: Node, met: Sequence[Message]) -> None:
            messages.update(dict.fromkeys(met))
            advance()

        size = max(_JOBS_PER_WORKFLOW, _JOBS_PER_PROCESSOR * available.processors)
        for batch in batches([todo for todo, _ in shared], size):
            workflow = Workflow(f"{title.split()[0].lower()}_{batch.start}", str(work_dir))
            workflow.config["execution"]["crashdump_dir"] = str(work_dir)
            nodes = add_shared(workflow, shared[batch])
            if is_local:
                workflow.run(LocalPlugin(available, on_end))
            else:
                run_on_cluster(workflow, nodes, running, on_end)
    return list(messages)


def add_shared(workflow: Workflow, shared: Sequence[tuple[JobSteps, list[Share]]]) -> list[Node]:
    added = add_jobs(workflow, [todo for todo, _ in shared])
    for nodes, (_, shares) in zip(added, shared, strict=True):
        for node, (threads, share_gb, needed_gb) in zip(nodes, shares, strict=True):
            node.inputs.job = replace(node.inputs.job, threads=threads, memory_gb=share_gb)
            node.n_procs, node._mem_gb = threads, needed_gb
    return [node for nodes in added for node in nodes]


def share_out(
    jobs: Sequence[JobSteps], available: Resources, is_local: bool
) -> tuple[list[tuple[JobSteps, list[Share]]], list[Message]]:
    """Jobs side by side use the processors best; threads take up those that are left over."""
    workers = max(1, min(available.processors, int(available.memory_gb / _LEAST_WORKER_GB)))
    workers = workers if is_local else 1
    threads = available.processors // max(1, min(workers, sum(not todo.gathers for todo in jobs)))
    shared = []
    messages: list[Message] = []
    for todo in jobs:
        try:
            shares = [_share(todo, step, threads, workers, available) for step in todo.steps]
        except Exception as error:
            messages.append(Problem.from_exception(error, todo.job.where))
            continue
        shared.append((todo, shares))
        for step, (*_, needed_gb) in zip(todo.steps, shares, strict=True):
            if is_local and needed_gb > available.memory_gb * (1 + 1e-6):
                text = (
                    f"The {step.name} step needs about {needed_gb:.2g} GB, more than the "
                    f"{available.memory_gb:.2g} GB allowed. It will run alone, and may still be "
                    "killed: raise --mem, or give the job more memory."
                )
                messages.append(Caution(todo.job.where, text))
    return shared, messages


def _share(todo: JobSteps, step: Step, threads: int, workers: int, available: Resources) -> Share:
    """With as many of the threads as fit in memory."""
    for n_threads in range(threads if step.threaded else 1, 0, -1):
        share_gb = max(n_threads / available.processors, 1 / workers) * available.memory_gb
        job = replace(todo.job, threads=n_threads, memory_gb=share_gb)
        if (needed_gb := todo.interface(step).memory_gb(job)) <= available.memory_gb:
            break
    return n_threads, share_gb, needed_gb
