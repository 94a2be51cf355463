import pkgutil
from importlib import import_module

import benchmarks


def test_every_benchmark_can_be_imported():
    found = pkgutil.walk_packages(benchmarks.__path__, "benchmarks.")
    names = [module.name for module in found if not module.name.endswith("__main__")]
    assert "benchmarks.vn2_tables" in names
    for name in names:
        import_module(name)
