#!/usr/bin/env bash
# The last Geth that mines ethash. It reaches into Go's runtime, which Go 1.23 and later allow only with this flag.
exec bash "$(dirname "$0")/../go_tool.sh" bin github.com/ethereum/go-ethereum/cmd/geth v1.11.6 -ldflags=-checklinkname=0
