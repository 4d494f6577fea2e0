#!/usr/bin/env bash
# What the company identity tests run against: an OpenID provider, a JOSE library, OpenSSL and a browser.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
for program in npm openssl chromium; do
  command -v "$program" >/dev/null || bash "$root/scripts/debian_package.sh" "$program"
done
cd "$root/tests/tools/openid"
if ! cmp -s package-lock.json node_modules/.installed; then
  npm ci --ignore-scripts --no-audit --no-fund --loglevel=error >&2
  cp package-lock.json node_modules/.installed
fi
mkdir -p "$root/.tools/bin"
ln -sf "$PWD/provider.js" "$root/.tools/bin/openid-provider"
ln -sf "$PWD/verify.js" "$root/.tools/bin/jose-verify"
