#!/usr/bin/env bash
# A real notification server, with the session bus and the display that it needs.
set -euo pipefail
for program in dunst Xvfb dbus-daemon dbus-send; do
  command -v "$program" >/dev/null || exec bash "$(dirname "$0")/../debian_package.sh" dunst xvfb dbus
done
