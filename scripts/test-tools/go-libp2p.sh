#!/usr/bin/env bash
# Builds the relay, and the go-libp2p host against which the libp2p transport is tested.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
for pair in deployments/relay:kovacs-relay tests/tools/go-libp2p:go-libp2p; do
  source=$root/${pair%:*} tool=$root/.tools/bin/${pair#*:}
  [ -x "$tool" ] && [ -z "$(find "$source" -type f -newer "$tool")" ] && continue
  if ! command -v go >/dev/null; then
    echo "Building ${pair#*:} needs Go, in the version that $source/go.mod names. Install it, then try again." >&2
    exit 1
  fi
  echo "Building ${pair#*:}" >&2
  go build -C "$source" -buildvcs=false -o "$tool" .
  touch "$tool"
done
