#!/usr/bin/env bash
# Builds the go-libp2p host against which the libp2p transport is tested.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
source=$root/tests/tools/go-libp2p
tool=$root/.tools/bin/go-libp2p
[ -x "$tool" ] && [ -z "$(find "$source" -type f -newer "$tool")" ] && exit 0
if ! command -v go >/dev/null; then
  echo "The libp2p tests need Go, in the version that $source/go.mod names. Install it, then try again." >&2
  exit 1
fi
echo "Building go-libp2p" >&2
go build -C "$source" -buildvcs=false -o "$tool" .
touch "$tool"
