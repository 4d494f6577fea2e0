#!/usr/bin/env bash
# `ip` and `nft`, with which tests build their own networks and routers out of namespaces. Only Linux has those.
set -euo pipefail
[ "$(uname)" != Linux ] || "$(dirname "$0")/../debian_package.sh" iproute2 nftables
