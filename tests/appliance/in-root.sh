#!/usr/bin/env bash
# Runs a command in a Debian tree at this computer's own speed, with this computer's way to its package mirrors.
# The mounts are private, so that they end with the command and none of it stays in the tree.
# Usage: in-root.sh TREE COMMAND...
set -euo pipefail

if [ -z "${IN_PRIVATE_MOUNTS:-}" ]; then IN_PRIVATE_MOUNTS=yes exec unshare --mount "$0" "$@"; fi
tree=$1
shift

lend() {
    [ -e "$tree$2" ] || touch "$tree$2"
    mount --bind -o ro "$1" "$tree$2"
}

mount -t proc proc "$tree/proc"
mount -t tmpfs tmpfs "$tree/run"
lend /etc/resolv.conf /etc/resolv.conf
lend /etc/hosts /etc/hosts
lend /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
mount -t tmpfs tmpfs "$tree/dev/shm"
mkdir -p "$tree/run/pip" "$tree/../pip"
mount --bind "$tree/../pip" "$tree/run/pip"

settings=(PIP_CACHE_DIR=/run/pip PIP_CERT=/etc/ssl/certs/ca-certificates.crt PIP_DISABLE_PIP_VERSION_CHECK=1)
if index=$(python3 -m pip config get global.index-url 2>/dev/null); then settings+=("PIP_INDEX_URL=$index"); fi
for name in PIP_INDEX_URL PIP_DEFAULT_TIMEOUT http_proxy https_proxy no_proxy; do
    if [ -n "${!name:-}" ]; then settings+=("$name=${!name}"); fi
done
exec chroot "$tree" env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 \
    DEBIAN_FRONTEND=noninteractive "${settings[@]}" "$@"
