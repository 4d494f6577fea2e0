"""Run the named benchmarks, or all, and write their figures into benchmarks/results.json and the docs."""

import argparse
import contextlib
import importlib
import json
import os
import platform
from datetime import UTC, datetime
from pathlib import Path

from benchmarks._figures import cores_awake, with_steal
from benchmarks._page import write_page

HERE = Path(__file__).parent
NAMES = sorted(path.stem for path in HERE.glob("[!_]*.py"))
os.environ["GRPC_VERBOSITY"] = "NONE"
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"
os.environ.pop("DBUS_SESSION_BUS_ADDRESS", None)  # Or each request would show a notification.

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
parser.add_argument("--runs", type=int, default=3, help="Each starts fresh nodes. Every run counts.")
parser.add_argument("--let-cores-sleep", action="store_true", help="Do not keep idle cores awake.")
options = parser.parse_args()
if unknown := set(options.names) - set(NAMES):
    parser.error(f"There is no benchmark {min(unknown)}. Choose from {', '.join(NAMES)}.")

for name in options.names or NAMES:
    figures, awake = {}, not options.let_cores_sleep and name != "footprint"
    for run in range(options.runs):
        print(f"== {name}, run {run + 1}", flush=True)
        with cores_awake() if awake else contextlib.nullcontext():
            measured = list(with_steal(importlib.import_module(f"benchmarks.{name}").run()))
        for figure in measured:
            print(f"{figure.what}: {figure.value:.4g} {figure.unit}{'  MISSED' * figure.missed}", flush=True)
            row = {"what": figure.what, "unit": figure.unit, "at_most": figure.at_most, "at_least": figure.at_least}
            figures.setdefault(figure.what, row | {"values": []})["values"].append(float(f"{figure.value:.4g}"))
    path = HERE / "results.json"
    results = json.loads(path.read_text()) if path.exists() else {}
    machine = f"{os.cpu_count()} cores, {platform.system()} {platform.machine()}, Python {platform.python_version()}"
    results[name] = {"date": str(datetime.now(UTC).date()), "machine": machine, "cores_awake": awake}
    results[name]["figures"] = list(figures.values())
    path.write_text(json.dumps(dict(sorted(results.items())), indent=1, ensure_ascii=False) + "\n")
    write_page()
