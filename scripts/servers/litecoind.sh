#!/usr/bin/env bash
# Litecoin 0.21, a fork of Bitcoin Core that Debian packages. Its relay policy is that of Core before version 30.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
[ ! -x "$root/.tools/bin/litecoind" ] || exit 0
command -v litecoind >/dev/null || bash "$root/scripts/debian_package.sh" litecoind
program=$(command -v litecoind)
mkdir -p "$root/.tools/bin"
# Debian's wrapper writes a configuration into the home folder, even for this.
if ! HOME=$root/.tools "$program" -version | grep 'version v0\.21\.' >/dev/null; then
  echo "$program is not Litecoin 0.21. Put that version first on the PATH, then try again." >&2
  exit 1
fi
ln -sf "$program" "$root/.tools/bin/litecoind"
