#!/usr/bin/env bash
# Makes a Raspberry Pi into a cot-side box that starts at boot. Run it again to upgrade: it keeps the configuration.
#
# Each version is a virtual environment in /opt/cotside/versions, with its kernels and its systemd files. The link
# /opt/cotside/venv names the one in use, and moves only once the new one has compiled and has passed the configuration.
set -euo pipefail
umask 022

usage() {
    cat <<'END'
Usage: sudo systemd/install.sh [--rollback | --uninstall] [--root DIR] [--no-venv]

  --rollback    Go back to the version before this one. A second rollback undoes the first.
  --uninstall   Remove the program and its services. The configuration and the recordings stay.
  --root DIR    Rehearse in DIR. This machine's packages, users and services stay as they are.
  --no-venv     Install only the systemd files, and leave the program as it is.
END
}

fail() {
    echo "install.sh: $*" >&2
    exit 2
}

here=$(dirname "$(readlink -f "$0")")
action=install_version
root=
make_venv=yes
while [ $# -gt 0 ]; do
    case $1 in
    --rollback | --uninstall)
        [ "$action" = install_version ] || fail "Give only one of --rollback and --uninstall."
        action=${1#--}
        ;;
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
opt=$root/opt/cotside
config=$root/etc/cotside/cotside.toml
draft=

# Each of a version's systemd files, and where it is installed. An older version may lack some.
declare -A places=(
    [sysusers.conf]=/etc/sysusers.d/cotside.conf
    [cotside.service]=/etc/systemd/system/cotside.service
    [cotside-screen.service]=/etc/systemd/system/cotside-screen.service
    [watchdog.conf]=/etc/systemd/system.conf.d/cotside-watchdog.conf
    [60-cotside.rules]=/etc/udev/rules.d/60-cotside.rules
    [limits.conf]=/etc/security/limits.d/cotside.conf
)

under_systemd() { [ -z "$root" ] && [ -d /run/systemd/system ]; }

check_machine() {
    [ "$(id -u)" = 0 ] || fail "Run this with sudo."
    [ "$(getconf LONG_BIT)" = 64 ] || fail "cotside needs a 64-bit system, since numba has no 32-bit build."
    command -v systemctl >/dev/null || fail "cotside's service needs systemd."
    refuse_running_box
    mkdir -p "$opt/versions"
    exec 9<"$opt"
    flock --nonblock 9 || fail "Another install.sh is running."
}

refuse_running_box() {
    under_systemd || return 0
    local state
    state=$(systemctl show --property=ActiveState --value cotside.service)
    case $state in
    inactive | failed) ;;
    *) fail "The box is $state, and someone may depend on it. Stop it first: sudo systemctl stop cotside" ;;
    esac
}

install_packages() {
    # spidev builds from source.
    local packages=(python3-venv python3-dev gcc libc6-dev gpiod)
    if dpkg --status "${packages[@]}" 2>/dev/null | grep -c '^Status: install ok installed' | grep -qx "${#packages[@]}"; then
        return
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
}

# What was installed by hand beside the version in use, such as a lab's own plugins, as pip's requirements.
added_packages() {
    [ -x "$opt/venv/bin/python" ] || return 0
    "$opt/venv/bin/python" -I - <<'END'
import json
from importlib import metadata

for package in metadata.distributions():
    if package.read_text("REQUESTED") is not None and package.name not in ("cotside", "pip", "setuptools"):
        origin = json.loads(package.read_text("direct_url.json") or "{}")
        url, vcs = origin.get("url"), origin.get("vcs_info")
        if vcs:
            url = f"{vcs['vcs']}+{url}@{vcs['commit_id']}"
        if "subdirectory" in origin:
            url += f"#subdirectory={origin['subdirectory']}"
        print(f"{package.name} @ {url}" if url else f"{package.name}=={package.version}")
END
}

discard_draft() {
    [ -n "$draft" ] && [ "$draft" != "$(readlink -f "$opt/venv")" ] || return 0
    rm -rf "$draft"
    echo "install.sh: The new version was not installed, and the box is as it was." >&2
}

build_draft() {
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "cotside needs Python 3.11 or later."
    draft=$(mktemp -d "$opt/versions/$(date -u +%Y%m%d-%H%M%S)-XXX")
    trap discard_draft EXIT
    chmod 755 "$draft"
    echo "Building $draft."
    python3 -m venv "$draft"
    added_packages >"$draft/added-packages.txt"
    "$draft/bin/pip" install --quiet "$(dirname "$here")[pi,hl7]" --requirement "$draft/added-packages.txt"
    cp -r "$here" "$draft/systemd"
    chmod -R go+rX,go-w "$draft/systemd"
    mkdir "$draft/kernels"
    echo "Compiling the methods, which takes minutes on a Pi."
    NUMBA_CACHE_DIR=$draft/kernels "$draft/bin/cotside" compile || fail "The new version does not compile."
    local kept=$config
    [ -e "$kept" ] || kept=$here/cotside.toml
    NUMBA_CACHE_DIR=$draft/kernels "$draft/bin/cotside" check --config "$kept" ||
        fail "The new version refuses $kept. Mend it, and run this again."
}

# Release 0.1 was a plain folder in the link's place. It keeps its systemd files, so that it can be rolled back to.
adopt_plain_folder() {
    local name
    mkdir -p "$opt/venv/systemd"
    for name in "${!places[@]}"; do
        if [ -f "$root${places[$name]}" ]; then cp "$root${places[$name]}" "$opt/venv/systemd/$name"; fi
    done
    ln -sfn "$1" "$opt/versions/first"
    # One system call exchanges the folder and the link, so that a power cut leaves one or the other.
    python3 - "$opt/versions/first" "$opt/venv" <<'END'
import ctypes, os, sys

AT_FDCWD, RENAME_EXCHANGE = -100, 2
one, other = map(os.fsencode, sys.argv[1:])
if ctypes.CDLL(None, use_errno=True).renameat2(AT_FDCWD, one, AT_FDCWD, other, RENAME_EXCHANGE):
    sys.exit(os.strerror(ctypes.get_errno()))
END
}

relink() {
    ln -sfn "$2" "$1.new"
    mv -T "$1.new" "$1"
}

# $1 is versions/NAME.
switch_to() {
    local before=
    refuse_running_box
    sync --file-system "$opt"
    if [ -L "$opt/venv" ]; then
        before=$(readlink "$opt/venv")
        relink "$opt/venv" "$1"
    elif [ -d "$opt/venv" ]; then
        before=versions/first
        adopt_plain_folder "$1"
    else
        relink "$opt/venv" "$1"
    fi
    if [ -n "$before" ]; then relink "$opt/previous" "$before"; fi
}

remove_older_versions() {
    local version
    for version in "$opt"/versions/*; do
        [ "$version" -ef "$opt/venv" ] || [ "$version" -ef "$opt/previous" ] || rm -rf "$version"
    done
}

remove_file() {
    if [[ $1 == *.service ]] && [ -f "$root$1" ]; then
        if under_systemd; then systemctl stop "${1##*/}"; fi
        systemctl --root="$root/" --quiet disable "${1##*/}"
    fi
    rm -f "$root$1"
}

# From the folder $1. A service is enabled when it first comes, so that one which was disabled stays so.
install_files() {
    local name place is_new
    for name in "${!places[@]}"; do
        place=${places[$name]}
        if [ -f "$1/$name" ]; then
            is_new=$([ -f "$root$place" ] || echo yes)
            install -D -m 644 "$1/$name" "$root$place.new"
            sync "$root$place.new"
            mv "$root$place.new" "$root$place"
            if [[ $name == *.service && $is_new ]]; then systemctl --root="$root/" --quiet enable "$name"; fi
        else
            remove_file "$place"
        fi
    done
    mkdir -p "$root/usr/local/bin"
    ln -sfn /opt/cotside/venv/bin/cotside "$root/usr/local/bin/cotside"
}

make_user_and_folders() {
    systemd-sysusers --root="$root/" "$root/etc/sysusers.d/cotside.conf"
    local user group
    IFS=: read -r _ _ user group _ < <(grep '^cotside:' "$root/etc/passwd")
    # Set-group-ID, so that the box can still read what a member of its group saves here.
    install -d -m 2770 -o "$user" -g "$group" "$root/etc/cotside" "$root/var/lib/cotside"
    if [ ! -e "$config" ]; then install -m 660 -o "$user" -g "$group" "$here/cotside.toml" "$config"; fi
    if [ -z "$root" ] && [ "${SUDO_USER:-root}" != root ]; then
        usermod --append --groups cotside,spi,gpio "$SUDO_USER"
    fi
}

firmware_folder() {
    local folder
    for folder in "$root/boot/firmware" "$root/boot"; do
        if [ -f "$folder/config.txt" ]; then
            echo "$folder"
            return
        fi
    done
    return 1
}

configure_firmware() {
    local folder
    if ! folder=$(firmware_folder); then
        echo "There is no config.txt in /boot, so this may not be a Raspberry Pi. Enable SPI yourself." >&2
        return
    fi
    cp "$here/config.txt" "$folder/cotside.txt"
    if ! grep -qx 'include cotside.txt' "$folder/config.txt"; then
        printf '\n[all]\ninclude cotside.txt\n' >>"$folder/config.txt"
    fi
}

install_version() {
    if [ -z "$root" ]; then install_packages; fi
    if [ -n "$make_venv" ]; then
        build_draft
        switch_to "versions/${draft##*/}"
    fi
    install_files "$here"
    make_user_and_folders
    configure_firmware
    if [ -n "$make_venv" ]; then remove_older_versions; fi
    outcome="Installed, with the configuration in $config. Reboot to start the box."
}

rollback() {
    [ -d "$opt/previous" ] || fail "There is no earlier version to go back to."
    # Through its own Python, since the scripts of release 0.1 name the link's path.
    local scratch
    scratch=$(mktemp -d)
    # shellcheck disable=SC2064
    trap "rm -rf '$scratch'" EXIT
    NUMBA_CACHE_DIR=$scratch "$opt/previous/bin/python" -I -c \
        'import pathlib, sys; from cotside.engine import config; config.load(pathlib.Path(sys.argv[1]))' "$config" \
        2>"$scratch/error" ||
        fail "The earlier version refuses $config, so nothing was changed. $(tail -n 1 "$scratch/error")"
    switch_to "$(readlink "$opt/previous")"
    install_files "$opt/venv/systemd"
    outcome="Rolled back to $(readlink "$opt/venv"). Start the box: sudo systemctl start cotside"
}

uninstall() {
    local place folder
    for place in "${places[@]}"; do remove_file "$place"; done
    if folder=$(firmware_folder); then
        sed -i '/^include cotside\.txt$/d' "$folder/config.txt"
        rm -f "$folder/cotside.txt"
    fi
    rm -rf "$opt" "$root/var/cache/cotside" "$root/usr/local/bin/cotside"
    outcome="Uninstalled. $root/etc/cotside, $root/var/lib/cotside and the user who owns them are still there."
}

check_machine
"$action"
sync --file-system "$root/etc"
if under_systemd; then systemctl daemon-reload; fi
echo "$outcome"
