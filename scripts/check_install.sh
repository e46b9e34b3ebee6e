#!/usr/bin/env bash
# Installs ecsnn outside the checkout with no extras, from a wheel or from git, then trains and evaluates.
# Usage: scripts/check_install.sh wheel|git [python]
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"${2:-python3}" -m venv venv
if [ "${1:-wheel}" = git ]; then
  venv/bin/pip install --quiet "git+file://$checkout"
else
  venv/bin/pip wheel --quiet --no-deps "$checkout"
  venv/bin/pip install --quiet ./ecsnn-*.whl
fi
if venv/bin/python -c "import CoolProp" 2>/dev/null; then
  echo "CoolProp came along, so this proves nothing about running without it" >&2
  exit 1
fi
venv/bin/python -c "import sys, jax; print(sys.version.split()[0], 'with JAX', jax.__version__)"
venv/bin/ecsnn sample reference:R32 --T 220:400 --p 0.1MPa:10MPa --grid 8 --noise 0.05 -o data.csv
venv/bin/ecsnn train data.csv --fluid R32 -o model.h5
venv/bin/ecsnn eval model.h5 T=300K p=2MPa
venv/bin/ecsnn eval R1234yf p=1MPa h=300kJ/kg
