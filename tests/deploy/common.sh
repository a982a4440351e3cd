# shellcheck shell=bash
# What the scripts here share: a fresh Debian in a scratch folder. They need root.
# RELEASE names it: bookworm (Debian 12, the default) or trixie (13).

# shellcheck disable=SC2034 # for the scripts that read this one
top=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")

# Private mounts vanish with the script, so that removing the folder cannot reach the host's files.
if [ "${COCAST_OWN_MOUNTS-}" != $$ ]; then
    if [ "$(id -u)" != 0 ]; then
        echo "$0 must run as root" >&2
        exit 2
    fi
    COCAST_OWN_MOUNTS=$$ exec unshare --mount --propagation private "$0" "$@"
fi

work=$(mktemp --directory /var/tmp/cocast-deploy-XXXXXX)
root=$work/root
clean_up() {
    umount --quiet --lazy "$root/proc" "$root/dev/shm" "$root/dev/pts" || true
    rm -rf --one-file-system "$work"
}
trap clean_up EXIT

# Where this host gets Debian from, unless MIRROR says otherwise.
host_mirror() {
    # shellcheck disable=SC2016
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | sed -n 1p
}

make_root() {
    local proxy
    eval "$(apt-config shell proxy Acquire::http::Proxy)"
    [ -z "${proxy-}" ] || export http_proxy=$proxy
    debootstrap --variant=minbase "$@" "${RELEASE:-bookworm}" "$root" "${MIRROR:-$(host_mirror)}" \
        >"$work/debootstrap.log" || { tail "$work/debootstrap.log" && return 1; }
    cp /etc/hosts "$root/etc/hosts"
    [ -z "${http_proxy-}" ] ||
        echo "Acquire::http::Proxy \"$http_proxy\";" >"$root/etc/apt/apt.conf.d/proxy"
    # No service is to start on the host's behalf.
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$root/usr/sbin/policy-rc.d"
    echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/scratch"
    mount -t proc proc "$root/proc"
    mount -t tmpfs tmpfs "$root/dev/shm"
    mount -t devpts -o newinstance,ptmxmode=666 devpts "$root/dev/pts"
}

in_root() {
    chroot "$root" env -i PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 DEBIAN_FRONTEND=noninteractive "$@"
}
