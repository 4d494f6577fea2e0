#!/usr/bin/env bash
# nginx, for the pilot. It is only unpacked, since installing the package would start a web server on this machine.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
[ ! -x "$root/.tools/bin/nginx" ] || exit 0
download=$(mktemp -d)
trap 'rm -rf "$download"' EXIT
cd "$download"
apt-get download -qq nginx 2>/dev/null || { apt-get update -qq && apt-get download -qq nginx; }
dpkg-deb --extract nginx_*.deb .
install -D usr/sbin/nginx "$root/.tools/bin/nginx"
