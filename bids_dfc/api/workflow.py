"""Either level as a workflow for the user's own nipype pipeline."""

import os
import secrets
from functools import partial

from bids_dfc.errors import DataError, Message, UsageError, problems_among
from bids_dfc.settings.combinations import SECTION
from bids_dfc.settings.schedulers import LOCAL
from bids_dfc.settings.values import folder
from bids_dfc.workflows.combinations import combinations_of
from bids_dfc.workflows.execution import add_shared, share_out
from bids_dfc.workflows.group import GroupLevel
from bids_dfc.workflows.levels import plan_level
from bids_dfc.workflows.outcome import print_messages
from bids_dfc.workflows.participant import ParticipantLevel
from bids_dfc.workflows.plan import completed
from bids_dfc.workflows.registry import merge_settings
from bids_dfc.workflows.resources import resources

os.environ["NIPYPE_NO_ET"] = os.environ["NO_ET"] = "1"  # or nipype calls a version server

from nipype import Function, IdentityInterface, Merge, Node, Workflow


def build_workflow(
    input_dir: str | os.PathLike[str],
    output_dir: str | os.PathLike[str],
    level: str = "participant",
    *,
    name: str = "bids_dfc",
    **options: object,
) -> Workflow:
    """The nipype workflow of one level, to run or to nest in another.

    The input is checked now, so build the group level once the participant level has run.

    Parameters
    ----------
    input_dir, output_dir : path
        As on the command line.
    level : {"participant", "group"}
    name : str
        The workflow's name.
    **options
        The command's options as in a config file, such as ``window="30s"``.

    Returns
    -------
    nipype.Workflow
        It waits for ``inputnode.after``, and gives ``outputnode.output_dir``. If any run fails,
        the others finish and the last node raises the errors.

    Examples
    --------
    >>> workflow = bids_dfc.build_workflow(study, output, analyses=["window"], no_report=True)
    >>> _ = workflow.run()
    >>> len(list(output.glob("sub-01/func/*_dynamics.h5")))
    1
    """
    if level not in ("participant", "group"):
        raise UsageError(f"level {level!r} is not one of participant, group.")
    settings = merge_settings({"nprocs": 1} | options)
    if settings.running.dry_run or settings.running.plugin != LOCAL:
        raise UsageError("dry_run and plugin do not apply: workflow.run() decides how it is run.")
    folders = folder(str(input_dir)), folder(str(output_dir))
    settings = completed(level, folders[1], settings)
    if combinations_of(level, folders[1], settings):
        raise UsageError(
            f"[{SECTION}] needs the command.", "Or build one workflow for each choice."
        )
    planned = plan_level(level, *folders, settings, staging=secrets.token_hex(4))
    shared, messages = share_out(planned.jobs, resources(settings.running), is_local=True)
    workflow, start = Workflow(name), Node(IdentityInterface(["after"]), "inputnode")
    nodes = add_shared(workflow, shared)
    gather = Node(Merge(len(nodes) + 1), "messages")
    finish = Node(
        Function(["finish", "messages", "after"], ["output_dir"], _call), "finish", overwrite=True
    )
    gather.inputs.in1, finish.inputs.finish = [*messages, None], partial(_finish, planned)
    end = Node(IdentityInterface(["output_dir"]), "outputnode")
    links = [(start, node, [("after", "after")]) for node in (*nodes, finish)]
    links += [(node, gather, [("messages", f"in{at}")]) for at, node in enumerate(nodes, 2)]
    links += [
        (gather, finish, [("out", "messages")]),
        (finish, end, [("output_dir", "output_dir")]),
    ]
    workflow.connect(links)
    return workflow


def _call(finish: "object", messages: "object", after: "object" = None) -> "object":
    """nipype runs this from its source alone."""
    return finish(messages)  # type: ignore[operator]


def _finish(planned: ParticipantLevel | GroupLevel, messages: list[Message]) -> str:
    outcome = planned.run(lambda: list(filter(None, messages)))
    print_messages(outcome.messages, planned.settings.running.verbose)
    if errors := [f"{each.where}: {each.text}" for each in problems_among(outcome.messages)]:
        raise DataError("\n".join(errors))
    return str(planned.output_dir)
