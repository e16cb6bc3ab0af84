#!/bin/sh
# Runs uv. Where it is missing, pip installs it into the checkout, which needs no rights and is
# allowed even where the system's Python is externally managed.
set -eu
# Being on PATH is not enough: pyenv has a shim there even when only another Python has uv.
if uv --version >/dev/null 2>&1; then
    exec uv "$@"
fi
if [ ! -x .uv/bin/uv ]; then
    if ! python3 -m pip --version >/dev/null 2>&1; then
        scripts/install-system.sh pip
    fi
    python3 -m pip install --quiet --upgrade --target .uv uv >&2
fi
exec .uv/bin/uv "$@"
