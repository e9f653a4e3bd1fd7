#!/bin/sh
# Installs those of the given Debian packages that are missing, or says what to install.
set -eu

if ! command -v dpkg-query >/dev/null; then
    command -v qgis_process >/dev/null && exit 0
    echo "Install QGIS 3.22 or newer with its Python. In Debian's names, all of: $*" >&2
    exit 1
fi

missing=""
for package in "$@"; do
    dpkg-query --show --showformat '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

apt() {
    [ "$(id -u)" = 0 ] && as_root="" || as_root=sudo
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get --quiet --quiet "$@"
}
echo "Installing$missing"
apt update || true  # one unreachable source need not stop the rest
apt install --yes --no-install-recommends $missing >/dev/null || {
    echo "They could not be installed. As root, run: apt-get install$missing" >&2
    exit 1
}
