"""Usage: run.py [NAME...]. Runs the benchmarks in bench_*.py, and fails if one misses its target.

Every figure is a ratio between things measured in the same run. A benchmark that sets ON_REQUEST
runs only when it is named.
"""

import importlib
import os
import sys
import tempfile
from pathlib import Path

names = sys.argv[1:] or sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
modules = [importlib.import_module(f"bench_{name}") for name in names]
if not sys.argv[1:]:
    modules = [module for module in modules if not getattr(module, "ON_REQUEST", False)]
met = []
for module in modules:
    print(f"\n{module.__doc__}")
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        os.chdir(folder)
        met += list(module.run())
print(f"\n{met.count(True)} targets met, {met.count(False)} missed")
sys.exit(not all(met))
