#!/usr/bin/env bash
# What the company identity tests run against: an OpenID provider, a JOSE library, OpenSSL and a browser.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
for program in openssl chromium; do
  command -v "$program" >/dev/null || bash "$root/scripts/debian_package.sh" "$program"
done
bash "$root/scripts/npm_install.sh" "$root/tests/tools/openid"
cd "$root/tests/tools/openid"
mkdir -p "$root/.tools/bin"
ln -sf "$PWD/provider.js" "$root/.tools/bin/openid-provider"
ln -sf "$PWD/verify.js" "$root/.tools/bin/jose-verify"
