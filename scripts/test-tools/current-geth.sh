#!/usr/bin/env bash
# Today's Geth, which has a base fee and no miner. It stays off the PATH, where the one that mines is.
# The tests give it little to do, so it is not optimised. With the profile that it ships, Go would even compile the
# standard library a second time.
exec bash "$(dirname "$0")/../go_tool.sh" current github.com/ethereum/go-ethereum/cmd/geth v1.17.10 \
  -pgo=off -ldflags=-s '-gcflags=github.com/...=-N -l -dwarf=false'
