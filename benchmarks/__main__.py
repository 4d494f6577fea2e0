"""Run the named benchmarks, or all, and merge their figures into benchmarks/results.json and docs/performance.md."""

import dataclasses
import importlib
import json
import os
import platform
import sys
from datetime import UTC, datetime
from pathlib import Path

from benchmarks._page import write_page

HERE = Path(__file__).parent
os.environ["GRPC_VERBOSITY"] = "NONE"
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"

for name in sys.argv[1:] or sorted(path.stem for path in HERE.glob("[!_]*.py")):
    print(f"== {name}", flush=True)
    figures = []
    for figure in importlib.import_module(f"benchmarks.{name}").run():
        figures.append(dataclasses.asdict(figure) | {"value": float(f"{figure.value:.4g}")})
        bounds = [f"{word} {n:g}" for word, n in (("≤", figure.at_most), ("≥", figure.at_least)) if n is not None]
        verdict = f"  [{' '.join(bounds)}: {'MISSED' if figure.missed else 'met'}]" if bounds else ""
        print(f"{figure.what}: {figure.value:.4g} {figure.unit}{verdict}", flush=True)
    path = HERE / "results.json"
    results = json.loads(path.read_text()) if path.exists() else {}
    machine = f"{os.cpu_count()} cores, {platform.system()} {platform.machine()}, Python {platform.python_version()}"
    results[name] = {"date": str(datetime.now(UTC).date()), "machine": machine, "figures": figures}
    path.write_text(json.dumps(dict(sorted(results.items())), indent=1, ensure_ascii=False) + "\n")
write_page()
