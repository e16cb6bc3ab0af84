#!/bin/sh
# Installs each named system dependency that is missing: postgis, chromium, pgbouncer or pip.
set -eu

has() { command -v "$1" >/dev/null; }

is_installed() {
    case $1 in
    postgis) .venv/bin/python -m app.store.postgres.binaries >/dev/null 2>&1 ;;
    chromium)
        [ -n "${HEXLANE_CHROMIUM-}" ] || has chromium || has chromium-browser || has google-chrome ||
            [ -d "/Applications/Google Chrome.app" ]
        ;;
    pgbouncer) has pgbouncer || [ -x /usr/sbin/pgbouncer ] ;;
    pip) python3 -m pip --version >/dev/null 2>&1 ;;
    *)
        echo "Unknown dependency $1: choose from postgis, chromium, pgbouncer and pip." >&2
        exit 2
        ;;
    esac
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# PostGIS for the newest PostgreSQL that is installed, or else for the newest that apt offers.
apt_postgis_packages() {
    offered=$(apt-cache pkgnames postgresql- | sed -n 's/^postgresql-\([0-9]*\)-postgis-3$/\1/p' | sort -rn)
    # With no version the name would end in a hyphen, which tells apt to remove the package.
    [ -n "$offered" ] || return 1
    chosen=$(echo "$offered" | head -n 1)
    for major in $offered; do
        if [ -x "/usr/lib/postgresql/$major/bin/postgres" ]; then
            chosen=$major
            break
        fi
    done
    echo "postgresql-$chosen postgresql-$chosen-postgis-3"
}

with_apt() {
    as_root apt-get update -qq
    case $1 in
    postgis) packages=$(apt_postgis_packages) || return 1 ;;
    pip) packages=python3-pip ;;
    *) packages=$1 ;;
    esac
    # shellcheck disable=SC2086
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $packages >/dev/null
}

with_homebrew() {
    case $1 in
    # The formula builds against certain PostgreSQL versions, and installs none of them.
    postgis) brew install postgis "$(brew deps --include-build postgis | grep '^postgresql' | tail -n 1)" ;;
    # Homebrew has withdrawn Chromium itself, which fails macOS's Gatekeeper check.
    chromium) brew install --cask google-chrome ;;
    pip) brew install python ;;
    *) brew install "$1" ;;
    esac
}

give_up() {
    case $1 in
    postgis) packages="apt: postgresql postgresql-postgis; dnf: postgresql-server postgresql-contrib postgis; pacman: postgresql postgis; apk: postgresql postgresql-contrib postgis. Or set HEXLANE_DATABASE_URL" ;;
    pip) packages="the package python3-pip" ;;
    *) packages="the package $1" ;;
    esac
    echo "Could not install $1. Install it ($packages), then run make again." >&2
    exit 1
}

for wanted in "$@"; do
    if is_installed "$wanted"; then
        continue
    fi
    echo "Installing $wanted" >&2
    if has apt-get; then
        with_apt "$wanted" || give_up "$wanted"
    elif has brew; then
        with_homebrew "$wanted" || give_up "$wanted"
    fi
    is_installed "$wanted" || give_up "$wanted"
done
