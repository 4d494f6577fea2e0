#!/usr/bin/env bash
# Builds the program that reads the council's record with Go's sumdb and torchwood.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
source=$root/tests/tools/go-tlog tool=$root/.tools/bin/go-tlog
[ -x "$tool" ] && [ -z "$(find "$source" -type f -newer "$tool")" ] && exit
if ! command -v go >/dev/null; then
  echo "Building go-tlog needs Go, in the version that $source/go.mod names. Install it, then try again." >&2
  exit 1
fi
echo "Building go-tlog" >&2
go build -C "$source" -buildvcs=false -o "$tool" .
touch "$tool"
