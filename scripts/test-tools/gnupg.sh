#!/usr/bin/env bash
# GnuPG, with whose verdicts the tests compare those of the web of trust.
set -euo pipefail
for program in gpg gpgconf gpg-agent; do
  command -v "$program" >/dev/null || exec bash "$(dirname "$0")/../debian_package.sh" gnupg
done
