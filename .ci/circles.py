"""Fail on an import circle through a package's ``__init__``, which import-linter does not seek."""

import graphlib
import sys

import grimp

graph = grimp.build_graph("bayesrel", cache_dir=None)
imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
try:
    graphlib.TopologicalSorter(imports).prepare()
except graphlib.CycleError as error:
    sys.exit("These modules import one another: " + " -> ".join(reversed(error.args[1])))
