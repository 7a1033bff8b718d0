"""What import-linter does not see: circles between modules, and imports by a string."""

import ast
import re
from graphlib import TopologicalSorter

from bids_dfc.reports.boilerplate.document import references
from bids_dfc.workflows.registry import reports
from tests.support import REPOSITORY, each

PATHS = sorted((REPOSITORY / "bids_dfc").rglob("*.py"))
SOURCES = {
    ".".join(path.relative_to(REPOSITORY).with_suffix("").parts).removesuffix(
        ".__init__"
    ): path.read_text()
    for path in PATHS
}


def imported_by(source):
    """Anywhere: in functions and under TYPE_CHECKING too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in SOURCES else node.module for name in names)


def loaded_by(module):
    """What it imports, with the packages above each that it is not itself in."""
    for name in set(imported_by(SOURCES[module])) & SOURCES.keys():
        yield name
        while (name := name.rpartition(".")[0]) and not f"{module}.".startswith(f"{name}."):
            yield name


def test_no_module_imports_itself_by_any_way():
    graph = {module: set(loaded_by(module)) for module in SOURCES}
    assert "bids_dfc.methods.graph.step" in graph["bids_dfc.methods.graph"]
    assert len(list(TopologicalSorter(graph).static_order())) == len(SOURCES)


def test_only_the_public_names_are_imported_by_a_string():
    by_string = re.compile(r"import_module|resolve_name|__import__|find_spec")
    users = [module for module, source in SOURCES.items() if by_string.search(source)]
    assert users == ["bids_dfc", "bids_dfc.cli.environment"]  # which defers other libraries


def test_every_report_of_a_method_is_registered():
    imported = imported_by(SOURCES[reports.__name__])
    assert {name for name in imported if name.startswith("bids_dfc.methods.")} == {
        name for name in SOURCES if re.match(r"bids_dfc.methods.\w+.(report|figures)$", name)
    }


def test_every_work_that_is_cited_is_listed_and_every_one_listed_is_cited():
    quoted = (
        re.findall(r"""["']([a-z]+(?:19|20)\d\d)["']""", source) for source in SOURCES.values()
    )
    assert {key for keys in quoted for key in keys} == set(each(references()))
