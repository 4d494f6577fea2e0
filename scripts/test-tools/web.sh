#!/usr/bin/env bash
# A browser, and axe-core for checking accessibility.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
command -v chromium >/dev/null || bash "$root/scripts/debian_package.sh" chromium
bash "$root/scripts/npm_install.sh" "$root/tests/tools/web"
