#!/usr/bin/env bash
# Installs each release in tests/release/releases.txt from the repository's history, with the pins that it shipped,
# and builds its relay if it has one.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
grep -v '^#' "$root/tests/release/releases.txt" | while read -r version commit; do
  folder=$root/.tools/releases/$version
  [ "$(cat "$folder/installed" 2>/dev/null)" != "$commit $folder" ] || continue
  if ! git -C "$root" cat-file -e "$commit^{commit}" 2>/dev/null; then
    echo "The tests need release $version from the history. Use a full clone, or run: git fetch --unshallow" >&2
    exit 1
  fi
  echo "Installing release $version" >&2
  rm -rf "$folder"
  mkdir -p "$folder/source"
  git -C "$root" archive "$commit" | tar -x -C "$folder/source"
  uv venv --quiet --python "$(command -v python)" "$folder/venv"
  uv pip install --quiet --python "$folder/venv" --compile-bytecode \
    --constraint "$folder/source/constraints.txt" "$folder/source[all]"
  echo "$commit $folder" >"$folder/installed"
done
for source in "$root"/.tools/releases/*/source/deployments/relay; do
  relay=${source%/source/deployments/relay}/kovacs-relay
  [ -x "$relay" ] || go build -C "$source" -buildvcs=false -o "$relay" .
done
