#!/usr/bin/env bash
# Usage: debian_package.sh PACKAGE...   Installs those that are missing, or says what to install.
set -euo pipefail
missing=()
for package in "$@"; do
  dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0
if ! command -v apt-get >/dev/null; then
  echo "Install your system's equivalent of these Debian packages, then try again: ${missing[*]}" >&2
  exit 1
fi
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)
echo "Installing ${missing[*]}" >&2
# apt fails while another apt runs, so calls take turns.
apt=(flock --close "$0" "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get)
"${apt[@]}" update -qq
"${apt[@]}" install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
