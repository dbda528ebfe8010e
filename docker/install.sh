#!/bin/sh
# Installs the package beside a DOLFINx that is there already. The wheels extra would bring a second PETSc.
set -eu
python3 -m pip install --no-cache-dir "$(dirname "$0")/.."
fracinv info
