#!/bin/sh
# Runs make on a copy of the checkout in a Debian root, which it makes if need be. Needs root.
# Usage: in_debian.sh RELEASE FOLDER GOAL...
set -eu
release=$1 root=$2
shift 2

[ "$(id -u)" = 0 ] || { echo "Making and entering a Debian root needs root: use sudo." >&2; exit 1; }
# debootstrap removes its own folder when it has finished.
if [ ! -e "$root/etc/debian_version" ] || [ -d "$root/debootstrap" ]; then
    sh scripts/system_packages.sh debootstrap
    mkdir -p "$root"
    debootstrap --variant=minbase "$release" "$root"
fi

# The root reaches the network as this machine does.
cp /etc/resolv.conf /etc/hosts "$root/etc/"
cp "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}" "$root/etc/host-certificates.crt"

# Only the environments are kept from the last run.
copy=$root/root/checkout
mkdir -p "$copy"
find "$copy" -mindepth 1 -maxdepth 1 ! -name .venvs -exec rm -rf {} +
git ls-files -z --cached --others --exclude-standard |
    tar --null --files-from - --ignore-failed-read --create | tar --extract --directory "$copy"

# The mounts belong to a namespace of their own, and end with it.
exec unshare --mount sh -euc '
    root=$1
    shift
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
    inside() {
        chroot "$root" env -i -C /root/checkout HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin \
            PIP_CERT=/etc/host-certificates.crt \
            http_proxy="${http_proxy:-}" https_proxy="${https_proxy:-}" "$@"
    }
    inside sh scripts/system_packages.sh make
    inside make "$@"
' sh "$root" "$@"
