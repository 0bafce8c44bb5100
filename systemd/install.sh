#!/usr/bin/env bash
# Makes a Raspberry Pi into a cot-side box that starts at boot. Run it again to upgrade: it keeps the configuration.
set -euo pipefail
umask 022

usage() {
    cat <<'END'
Usage: sudo systemd/install.sh [--root DIR] [--no-venv]

  --root DIR   Rehearse in DIR. This machine's packages, users and services stay as they are.
  --no-venv    Leave /opt/cotside/venv and its compiled kernels as they are.
END
}

fail() {
    echo "install.sh: $*" >&2
    exit 2
}

here=$(dirname "$(readlink -f "$0")")
root=
make_venv=yes
while [ $# -gt 0 ]; do
    case $1 in
    --root)
        [ -n "${2:-}" ] || fail "--root needs a folder."
        root=$(readlink -m "$2")
        root=${root%/}
        shift
        ;;
    --no-venv) make_venv= ;;
    -h | --help)
        usage
        exit
        ;;
    *) fail "Unknown option $1. See --help." ;;
    esac
    shift
done
venv=/opt/cotside/venv

check_machine() {
    [ "$(id -u)" = 0 ] || fail "Run this with sudo."
    [ "$(getconf LONG_BIT)" = 64 ] || fail "cotside needs a 64-bit system, since numba has no 32-bit build."
    command -v systemctl >/dev/null || fail "cotside's service needs systemd."
    if [ -z "$root" ] && systemctl is-active --quiet cotside; then
        fail "The box is running, and someone may depend on it. Stop it first: sudo systemctl stop cotside"
    fi
}

install_packages() {
    # spidev always builds from source, and lgpio does where it has no wheel.
    local packages=(python3-venv python3-dev gcc swig gpiod)
    apt-get update -qq
    if apt-cache show liblgpio-dev >/dev/null 2>&1; then packages+=(liblgpio-dev); fi
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
}

install_venv() {
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "cotside needs Python 3.11 or later."
    python3 -m venv "$root$venv"
    "$root$venv/bin/pip" install --quiet "$(dirname "$here")[pi]"
}

install_files() {
    install -D -m 644 "$here/sysusers.conf" "$root/etc/sysusers.d/cotside.conf"
    install -D -m 644 "$here/cotside.service" "$root/etc/systemd/system/cotside.service"
    install -D -m 644 "$here/watchdog.conf" "$root/etc/systemd/system.conf.d/cotside-watchdog.conf"
    install -D -m 644 "$here/60-cotside.rules" "$root/etc/udev/rules.d/60-cotside.rules"
    mkdir -p "$root/usr/local/bin"
    ln -sfn "$venv/bin/cotside" "$root/usr/local/bin/cotside"
    systemd-sysusers --root="$root/" "$root/etc/sysusers.d/cotside.conf"

    local user group
    IFS=: read -r _ _ user group _ < <(grep '^cotside:' "$root/etc/passwd")
    # Set-group-ID, so that the box can still read what a member of its group saves here.
    install -d -m 2770 -o "$user" -g "$group" "$root/etc/cotside" "$root/var/lib/cotside"
    if [ ! -e "$root/etc/cotside/cotside.toml" ]; then
        install -m 660 -o "$user" -g "$group" "$here/cotside.toml" "$root/etc/cotside/cotside.toml"
    fi
    systemctl --root="$root/" --quiet enable cotside.service
}

compile_kernels() {
    # In a new folder, since numba unpickles what it finds, and root must not trust what the box's user could write.
    local cache=$root/var/cache/cotside
    rm -rf "$cache"
    install -d "$cache"
    echo "Compiling the methods, which takes minutes on a Pi."
    NUMBA_CACHE_DIR=$cache "$root$venv/bin/cotside" compile
    chown -R --reference="$root/var/lib/cotside" "$cache"
}

configure_firmware() {
    local folder
    for folder in "$root/boot/firmware" "$root/boot"; do
        if [ -f "$folder/config.txt" ]; then
            cp "$here/config.txt" "$folder/cotside.txt"
            if ! grep -qx 'include cotside.txt' "$folder/config.txt"; then
                printf '\n[all]\ninclude cotside.txt\n' >>"$folder/config.txt"
            fi
            return
        fi
    done
    echo "There is no config.txt in /boot, so this may not be a Raspberry Pi. Enable SPI yourself." >&2
}

admit_operator() {
    if [ "${SUDO_USER:-root}" != root ]; then usermod --append --groups cotside,spi,gpio "$SUDO_USER"; fi
}

check_machine
if [ -z "$root" ]; then install_packages; fi
if [ -n "$make_venv" ]; then install_venv; fi
install_files
if [ -n "$make_venv" ]; then compile_kernels; fi
configure_firmware
if [ -z "$root" ]; then
    admit_operator
    if [ -d /run/systemd/system ]; then systemctl daemon-reload; fi
fi
echo "Installed, with the configuration in $root/etc/cotside/cotside.toml. Reboot to start the box."
