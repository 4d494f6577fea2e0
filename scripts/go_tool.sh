#!/usr/bin/env bash
# Usage: go_tool.sh FOLDER PACKAGE VERSION [BUILD FLAG]...   Builds a Go program into .tools/FOLDER, unless it is there.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
folder=$root/.tools/$1 package=$2 version=$3
shift 3
name=$(basename "$package")
stamp=$folder/.$name-version
[ -x "$folder/$name" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$version" ] && exit 0
if ! command -v go >/dev/null; then
  echo "Building $name needs Go. Install a current Go, then try again." >&2
  exit 1
fi
echo "Building $name $version, which can take a few minutes" >&2
GOBIN=$folder go install "$@" "$package@$version"
echo "$version" >"$stamp"
