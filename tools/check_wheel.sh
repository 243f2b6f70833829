#!/usr/bin/env bash
# Builds the wheel, and runs the README's example from it outside the checkout.
set -euo pipefail
cd "$(dirname "$0")/.."
python=$(cd "${VENV:-.venv}" && pwd)/bin/python
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# From a copy, so that no stale build folder can end up in the wheel.
mkdir "$work/source"
cp -r dolfinx_fcfv pyproject.toml README.md LICENSE "$work/source"
"$python" -m pip wheel --quiet --no-deps --wheel-dir dist "$work/source"
"$python" -m pip install --quiet --no-deps --no-index --find-links dist --target "$work/site" dolfinx-fcfv
sources() { find dolfinx_fcfv -type f -not -path '*/__pycache__/*' | sort; }
diff <(sources) <(cd "$work/site" && sources)

sed -n '/^```python/,/^```$/{/^```/!p}' README.md >"$work/example.py"
echo "assert fcfv.__file__.startswith('$work/site')" >>"$work/example.py"
mkdir "$work/demos"
cp demos/angle.step "$work/demos"
cd "$work"
PYTHONPATH="$work/site:${PYTHONPATH:-}" "$python" example.py
