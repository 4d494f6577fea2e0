#!/usr/bin/env bash
exec bash "$(dirname "$0")/../go_tool.sh" bin github.com/btcsuite/btcd v0.25.0
