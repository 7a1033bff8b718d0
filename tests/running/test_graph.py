"""The nipype graph: its edges, its drawing, and its use inside another workflow."""

import re

import pytest
from nipype import Function, Node, Workflow
from traits.api import TraitError

import bids_dfc
from tests.running.support import WINDOWS, hidden_files, write_study
from tests.support import only, result_bytes, run_installed


def edges_of(path):
    found = re.findall(r'(\w+)_0 -> (\w+)_0 \[label="(.*)"', path.read_text())
    return {(parent, child): files for parent, child, files in found}


def test_the_graph_of_each_level_is_written_with_the_files_on_its_edges(dfc, study, out, tmp_path):
    dot, words = tmp_path / "new" / "graph.dot", ("--window", "10tr", "--metrics", "degree")
    run_installed(study, out, "participant", *words, "--dry-run", "--write-graph", dot).ok()
    edges = edges_of(dot)
    assert {
        parent: files for (parent, child), files in edges.items() if child == "correlation"
    } == {
        "signals": "signals.h5",
        "cleaning": "timeseries.tsv",
        "windows": "windows.tsv",
    }
    assert edges["correlation", "correlation_graph"] == "dynamics.h5" and not out.exists()

    dfc(study, out, "participant", *WINDOWS, "--analyses", "fls").ok()
    mask = tmp_path / "mask.tsv"
    mask.write_text("".join("\t".join("1" * 6) + "\n" for _ in range(6)))
    dfc(study, out, "group", "--edge-mask", mask, "--dry-run", "--write-graph", dot).ok()
    parents = {parent for parent, child in edges_of(dot) if child == "replication"}
    assert parents == {"correlation_edge_tests", "fls_edge_tests"}


def test_a_port_takes_only_its_own_kind_of_file(study, out):
    workflow = bids_dfc.build_workflow(study, out, analyses=["window"]).clone("copied")
    (name,) = [name for name in workflow.list_node_names() if re.match("job0000.*cleaning", name)]
    with pytest.raises(TraitError):
        workflow.get_node(name).inputs.signals_signals_h5 = [str(study / "task-test_events.tsv")]


def test_another_cleaning_does_not_extract_again(dfc, study, out, fresh):
    dfc(study, out, "participant", *WINDOWS).ok()
    extracted = only(out / "sub-01", "*_signals.h5")
    stamp, other = extracted.stat().st_mtime_ns, (*WINDOWS, "--high-pass", 0.02)
    dfc(study, out, "participant", *other, "--overwrite").ok()
    assert result_bytes(out) == fresh(*other) and extracted.stat().st_mtime_ns == stamp


def count_results(folder):
    from pathlib import Path

    return len(list(Path(folder).rglob("*_relmat.tsv")))


def run_nested(inner, tmp_path, plugin="Linear"):
    outer, after = (
        Workflow("mine", str(tmp_path / "work")),
        Node(Function("folder", "n", count_results), "count"),
    )
    before = Node(Function("folder", "n", count_results), "before")
    before.inputs.folder = str(tmp_path)
    outer.config["execution"] |= {"crashdump_dir": str(tmp_path), "poll_sleep_duration": 0.05}
    outer.connect(before, "n", inner, "inputnode.after")
    outer.connect(inner, "outputnode.output_dir", after, "folder")
    (ran,) = (node for node in outer.run(plugin) if node.name == "count")
    return ran.result.outputs.n


@pytest.mark.parametrize("plugin", ["Linear", "MultiProc"])
def test_both_levels_nested_in_a_users_workflow_equal_the_command(dfc, tmp_path, out, plugin):
    study, expected = write_study(tmp_path / "input", 4), tmp_path / "expected"
    dfc(study, expected, "participant", *WINDOWS).ok()
    dfc(study, expected, "group", "--permutations", 20).ok()
    options = {"analyses": ["window"], "window": "10tr", "no_report": True}
    assert run_nested(bids_dfc.build_workflow(study, out, **options), tmp_path, plugin) > 0
    group = bids_dfc.build_workflow(study, out, "group", name="g", permutations=20, no_report=True)
    run_nested(group, tmp_path, plugin)
    assert result_bytes(out) == result_bytes(expected) and hidden_files(out) == []
    assert "4 were already done" in dfc(study, out, "participant", *WINDOWS).ok().stdout


def test_a_nested_workflow_finishes_the_other_runs_and_then_raises(study, out, tmp_path):
    only(study / "sub-01", "*_timeseries.tsv").write_text("a\tb\n" + "1\t2\n" * 100)
    inner = bids_dfc.build_workflow(study, out, analyses=["window"], no_report=True)
    with pytest.raises(RuntimeError, match="Fewer than two of the 2 regions"):
        run_nested(inner, tmp_path)
    assert only(out, "*_dynamics.h5").name.startswith("sub-02")
    with pytest.raises(ValueError, match="Did you mean window"):
        bids_dfc.build_workflow(study, out, windw="30s")
