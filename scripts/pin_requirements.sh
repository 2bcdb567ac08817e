#!/bin/sh
# Regenerate requirements.txt, the image's dependencies. Pins are kept unless you pass --upgrade.
set -eu
cd "$(dirname "$0")/.."
uv pip compile pyproject.toml --universal --python-version 3.11 --quiet \
    --custom-compile-command scripts/pin_requirements.sh --output-file requirements.txt "$@"
