"""Faults of the image and of a fresh installation that any change to the package can bring.

Their own checks run only when their files change (.ci/system), so these stand in between.
"""

import ast
import re
import sys
from importlib.metadata import packages_distributions

from packaging.utils import canonicalize_name

from tests.support import REPOSITORY, each


def imports_in(source):
    nodes = ast.walk(ast.parse(source))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def test_the_package_imports_only_libraries_that_the_image_has():
    libraries = set()
    for path in (REPOSITORY / "bids_dfc").rglob("*.py"):
        for node in imports_in(path.read_text(encoding="utf-8")):
            if isinstance(node, ast.Import):
                libraries |= {alias.name.partition(".")[0] for alias in node.names}
            elif node.level == 0:
                libraries.add(node.module.partition(".")[0])
    pins = (REPOSITORY / "docker" / "requirements.txt").read_text()
    pinned, providers = set(re.findall("^(.+)==", pins, re.MULTILINE)), packages_distributions()
    for library in each(libraries - sys.stdlib_module_names - {"bids_dfc"}):
        assert pinned & set(map(canonicalize_name, providers.get(library, ()))), library


def test_the_names_that_precompiling_imports_exist():
    script = (REPOSITORY / "docker" / "precompile.sh").read_text()
    for node in each(imports_in(re.search("<<'END'\n(.*)\nEND\n", script, re.DOTALL)[1])):
        exec(ast.unparse(node), {})
