#!/usr/bin/env bash
# Builds the test machine's disk in FOLDER: Debian, with release 0.1 installed by its own script, upgraded to this
# checkout by this one's, and then put through upgrades that must fail. Each install leaves its output in FOLDER/logs.
# Usage: build.sh FOLDER
set -euo pipefail

here=$(dirname "$(readlink -f "$0")")
checkout=$(readlink -f "$here/../..")
mkdir -p "$1/pictures"
folder=$(readlink -f "$1")
base=$folder/base
tree=$folder/tree
release=224bb90

in_root() { "$here/in-root.sh" "$@"; }

install_tools() {
    local need missing=()
    for need in debootstrap:debootstrap qemu-system-x86_64:qemu-system-x86 qemu-img:qemu-utils mkfs.ext4:e2fsprogs git:git; do
        command -v "${need%%:*}" >/dev/null || missing+=("${need##*:}")
    done
    if [ "${#missing[@]}" -gt 0 ]; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
}

# Kept from run to run, since nothing in it depends on the checkout.
build_base() {
    [ ! -e "$base.done" ] || return 0
    rm -rf "$base"
    debootstrap --variant=minbase --include=systemd,systemd-sysv,udev,dbus,kmod,sudo,ca-certificates,procps \
        bookworm "$base" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"}
    echo force-unsafe-io >"$base/etc/dpkg/dpkg.cfg.d/unsafe-io"
    in_root "$base" apt-get install -y -qq --no-install-recommends \
        tiny-initramfs linux-image-amd64 linux-headers-amd64 make libc6-dev
    mkdir -p "$base/usr/src/released"
    git -C "$checkout" -c safe.directory='*' archive "$release" | tar -x -C "$base/usr/src/released"
    # That release compiles for the host's processor, which the test machine does not have.
    in_root "$base" env NUMBA_CPU_NAME=generic /usr/src/released/systemd/install.sh
    in_root "$base" apt-get clean
    touch "$base.done"
}

# Keeps a command's output and exit code, for the tests to judge.
logged() {
    local name=$1 code=0
    shift
    in_root "$tree" "$@" >"$folder/logs/$name" 2>&1 || code=$?
    echo "exit $code" >>"$folder/logs/$name"
    echo "$name: exit $code"
}

upgrade() {
    rm -rf "$tree" "$folder/logs"
    mkdir "$folder/logs"
    cp -a "$base" "$tree"
    mkdir "$tree/usr/src/cotside"
    git -C "$checkout" -c safe.directory='*' ls-files -z --cached --others --exclude-standard |
        tar -c -C "$checkout" --null --ignore-failed-read --files-from=- | tar -x -C "$tree/usr/src/cotside"
    in_root "$tree" useradd --create-home nurse
    logged upgrade env SUDO_USER=nurse /usr/src/cotside/systemd/install.sh
    grep -qx 'exit 0' "$folder/logs/upgrade" || { cat "$folder/logs/upgrade" && exit 1; }
}

break_upgrade() {
    cp -a "$tree/usr/src/cotside" "$tree/usr/src/broken"
    echo 'import a_module_that_is_missing' >>"$tree/usr/src/broken/plugins/cotside_plugins/__init__.py"
    logged before-broken-upgrade ls -l /opt/cotside/venv /opt/cotside/previous /opt/cotside/versions
    logged broken-upgrade /usr/src/broken/systemd/install.sh
    logged after-broken-upgrade ls -l /opt/cotside/venv /opt/cotside/previous /opt/cotside/versions
}

add_test_board() {
    local kernel
    kernel=$(basename "$tree"/lib/modules/*)
    rm -rf "$tree/opt/test"
    cp -r "$here/guest" "$tree/opt/test"
    echo 'obj-m := test_board.o' >"$tree/opt/test/Kbuild"
    in_root "$tree" make --quiet -C "/lib/modules/$kernel/build" M=/opt/test modules
    install -D -m 644 "$tree/opt/test/test_board.ko" "$tree/lib/modules/$kernel/extra/test_board.ko"
    in_root "$tree" depmod "$kernel"
    in_root "$tree" mktirfs -o /boot/initrd -m no -M no --include-modules=virtio_pci,virtio_blk,crc32c_generic,ext4 "$kernel"
    echo test_board >"$tree/etc/modules-load.d/test-board.conf"
    in_root "$tree" gcc -O1 -o /opt/test/spin /opt/test/spin.c
    in_root "$tree" env NUMBA_CACHE_DIR=/run/numba /opt/cotside/venv/bin/python /opt/test/record_infant.py /opt/test/infant.npy
    cp "$here"/guest/*.service "$tree/etc/systemd/system"
    systemctl --root="$tree" --quiet enable test-agent test-chip test-spin
    systemctl --root="$tree" --quiet mask serial-getty@.service
    echo '/dev/vda / ext4 defaults 0 0' >"$tree/etc/fstab"
    cat "$here/guest/cotside.toml" >"$tree/etc/cotside/cotside.toml"
}

make_disk() {
    cp "$tree"/boot/vmlinuz-* "$folder/kernel"
    cp "$tree/boot/initrd" "$folder/initrd"
    rm -f "$folder/disk.img"
    mkfs.ext4 -q -d "$tree" -E lazy_itable_init=0 "$folder/disk.img" 6G
    chmod a+r "$folder"/{kernel,initrd,disk.img}
}

[ "$(id -u)" = 0 ] || exec sudo --preserve-env "$0" "$@"
[ "$(uname -m)" = x86_64 ] || { echo "The test machine is built on x86-64 only." >&2 && exit 2; }
shift
# Name steps after FOLDER to run only those.
[ $# -gt 0 ] || set -- install_tools build_base upgrade break_upgrade add_test_board make_disk
for step in "$@"; do
    echo "$(date +%T) $step"
    "$step"
done
