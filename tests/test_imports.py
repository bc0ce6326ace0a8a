"""The layers are checked by `lint-imports`, which allows a circle inside one folder."""

import graphlib

import grimp


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph("slingdb", exclude_type_checking_imports=False, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "slingdb.executors" in imports["slingdb.index"]  # that one is only for type checking
    graphlib.TopologicalSorter(imports).prepare()  # raises an error that lists the circle
