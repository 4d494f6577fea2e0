#!/usr/bin/env bash
# LibreOffice Calc without its windows, in which the tests open what people download.
set -euo pipefail
command -v soffice >/dev/null || bash "$(dirname "$0")/../debian_package.sh" libreoffice-calc-nogui
