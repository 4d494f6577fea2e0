"""Generate kovacs_core/proto/ from protos/, or with --check fail when the committed code is stale."""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TARGET = ROOT / "kovacs_core" / "proto"


def generate() -> dict[str, str]:
    tools = Path(sys.executable).parent
    with tempfile.TemporaryDirectory() as out:
        protoc = [sys.executable, "-m", "grpc_tools.protoc", "-Iprotos"]
        protoc += [f"--plugin=protoc-gen-{name}={tools}/protoc-gen-{name}" for name in ("mypy", "mypy_grpc")]
        sources = sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("protos/kovacs/v1/*.proto"))
        subprocess.run([*protoc, f"--python_out={out}", f"--mypy_out=quiet:{out}", *sources], cwd=ROOT, check=True)
        services = [f"--grpc_python_out={out}", f"--mypy_grpc_out=quiet:{out}", "protos/kovacs/v1/node.proto"]
        subprocess.run([*protoc, *services], cwd=ROOT, check=True)
        # The code lives inside our package, so that it cannot collide with code that a user generates.
        return {
            path.name: path.read_text()
            .replace("from kovacs.v1 import", "from kovacs_core.proto import")
            .replace(f"'kovacs.v1.{path.stem}'", f"'kovacs_core.proto.{path.stem}'")
            for path in Path(out, "kovacs", "v1").iterdir()
        }


def main() -> None:
    fresh = generate()
    committed = {path.name: path.read_text() for path in TARGET.glob("*_pb2*")}
    stale = sorted(name for name in fresh | committed if fresh.get(name) != committed.get(name))
    if "--check" in sys.argv and stale:
        sys.exit(f"Generated code is stale: {', '.join(stale)}. Run `make protos` and commit the result.")
    for name in stale:
        if name in fresh:
            (TARGET / name).write_text(fresh[name])
        else:
            (TARGET / name).unlink()


if __name__ == "__main__":
    main()
