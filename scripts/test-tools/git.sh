#!/usr/bin/env bash
# Today's Git, which reads reftable. It is on the PATH as current-git, so that the other tests keep the system's.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
[ ! -x "$root/.tools/bin/current-git" ] || exit 0
if ! command -v micromamba >/dev/null; then
  echo "Today's Git comes from conda-forge. Install micromamba, then try again." >&2
  exit 1
fi
download=$(mktemp -d)
trap 'rm -rf "$download"' EXIT
rm -rf "$root/.tools/git"
mkdir -p "$root/.tools/bin"
# Without Perl and curl, which are most of its size.
micromamba create --quiet --yes --root-prefix "$download" --prefix "$root/.tools/git" --override-channels \
  --channel conda-forge --no-deps git=2.56.0 libiconv libzlib openssl pcre2 >&2
ln -sf ../git/bin/git "$root/.tools/bin/current-git"
