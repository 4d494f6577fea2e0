#!/usr/bin/env bash
# For checking unit files.
set -euo pipefail
command -v systemd-analyze >/dev/null || bash "$(dirname "$0")/../debian_package.sh" systemd
