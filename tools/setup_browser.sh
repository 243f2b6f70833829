#!/usr/bin/env bash
# The tests of the pages need Chromium: the system's, or else Playwright's own.
set -euo pipefail
cd "$(dirname "$0")/.."
for name in chromium chromium-browser google-chrome; do
    command -v "$name" >/dev/null && exit 0
done
if [ "$(id -u)" = 0 ] && grep -qsx ID=debian /etc/os-release; then
    echo "Installing Chromium, for the tests of the pages"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends chromium >/dev/null
elif ! "${VENV:-.venv}/bin/python" -m playwright install --only-shell chromium; then
    echo "The tests of the pages need a browser. Install Chromium, and try again." >&2
    exit 1
fi
