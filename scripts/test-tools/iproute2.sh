#!/usr/bin/env bash
# `ip`, with which tests build their own networks out of namespaces. Only Linux has those.
set -euo pipefail
[ "$(uname)" != Linux ] || command -v ip >/dev/null || "$(dirname "$0")/../debian_package.sh" iproute2
