#!/usr/bin/env bash
# Usage: npm_install.sh FOLDER   Installs what its lock file pins, unless that is there.
set -euo pipefail
command -v npm >/dev/null || bash "$(dirname "$0")/debian_package.sh" npm
cd "$1"
if ! cmp -s package-lock.json node_modules/.installed; then
  npm ci --ignore-scripts --no-audit --no-fund --loglevel=error >&2
  cp package-lock.json node_modules/.installed
fi
