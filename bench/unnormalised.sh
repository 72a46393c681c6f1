#!/usr/bin/env bash
# unnormalised.sh LAYER.tar.gz PACKAGE.deb...
# Installs packages as a plain bootstrap does and cleans nothing up, so two runs differ as naive builds do. Needs root.
set -euo pipefail
umask 022

layer=$1
shift
root=$(mktemp -d "$layer.XXXXXX")
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

mkdir "$root/debs"
for deb; do cp "$deb" "$root/debs/$(dpkg-deb --field "$deb" Package).deb"; done

# base-files goes first, since it brings the links of the merged /usr.
for deb in "$root/debs/base-files.deb" "$root"/debs/*.deb; do
  dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink -C "$root"
done
: >"$root/var/lib/dpkg/status"
ln -s mawk "$root/usr/bin/awk"
printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
chmod 755 "$root/usr/sbin/policy-rc.d"
mknod -m 666 "$root/dev/null" c 1 3
mknod -m 666 "$root/dev/urandom" c 1 9

unshare --net env -i PATH=/usr/sbin:/usr/bin LC_ALL=C.UTF-8 TZ=UTC DEBIAN_FRONTEND=noninteractive \
  chroot "$root" sh -ec '
    dpkg="dpkg --force-depends --force-unsafe-io --force-confnew"
    for name in base-passwd base-files mawk dpkg; do
      $dpkg --install /debs/$name.deb
      rm /debs/$name.deb
    done
    $dpkg --unpack /debs/*.deb
    $dpkg --configure -a'

rm -r "$root/debs" "$root/dev/null" "$root/dev/urandom" "$root/usr/sbin/policy-rc.d"
tar -c --sort=name --numeric-owner -C "$root" . | gzip -n >"$layer"
