#!/usr/bin/env bash
# Installs buf, and builds the Go and TypeScript example clients from protos/ alone.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
bin=$root/.tools/bin
bash "$root/scripts/npm_install.sh" "$root/examples/typescript"
mkdir -p "$bin"
ln -sf "$root/examples/typescript/node_modules/.bin/buf" "$bin/buf"
sources=("$root/protos" "$root"/examples/go/{*.go,go.mod,*.yaml} "$root"/examples/typescript/{*.ts,*.json,*.yaml})
[ -x "$bin/go-example" ] && [ -z "$(find "${sources[@]}" -type f -newer "$bin/go-example")" ] && exit 0
echo "Building the example clients" >&2
(cd "$root/examples/typescript" && npm run --silent build)
(cd "$root/examples/go" && "$bin/buf" generate && go build -buildvcs=false -o "$bin/go-example" .)
touch "$bin/go-example"
