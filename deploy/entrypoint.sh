#!/bin/sh
# Runs `hexlane` with these arguments.
set -eu
if [ "${1-}" = serve ]; then
    # Numba reads a cache only from a folder that it can write to, and the image is read-only.
    mkdir -p "$NUMBA_CACHE_DIR"
    cp -R /opt/hexlane/numba/. "$NUMBA_CACHE_DIR"
fi
exec hexlane "$@"
