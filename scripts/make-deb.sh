#!/bin/sh
# Packs the installation that is staged in FOLDER/debian/crisp.
# Usage: make-deb.sh FOLDER VERSION OUTPUT_FOLDER
set -eu
umask 022

version=$2
output=$(cd "$3" && pwd)
cd "$1"
root=debian/crisp

strip --strip-unneeded "$root/usr/bin/crisp" "$root"/usr/lib/*/"libcrisp.so.$version"
gzip -9n "$root/usr/share/man/man1/crisp.1"
: >debian/control # dpkg-shlibdeps wants one
libraries=$(dpkg-shlibdeps -O --warnings=0 "$root/usr/bin/crisp" "$root"/usr/lib/*/"libcrisp.so.$version")

mkdir -m 755 "$root/DEBIAN"
cat >"$root/DEBIAN/control" <<CONTROL
Package: crisp
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: ${DEBFULLNAME:-Built locally} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root/usr" | cut -f 1)
Depends: ${libraries#shlibs:Depends=}, mpi-default-bin
Suggests: libpetsc-real-dev, pkg-config
Section: science
Priority: optional
Description: solver for nonconvex sparse inverse problems
 A command and a C library on PETSc for least squares with a nonconvex penalty,
 in parallel and with exact zeros. The headers are included.
CONTROL
echo "activate-noawait ldconfig" >"$root/DEBIAN/triggers"
echo "libcrisp ${version%%.*} crisp (>= $version)" >"$root/DEBIAN/shlibs"
(cd "$root" && find usr -type f -exec md5sum {} + >DEBIAN/md5sums)
dpkg-deb --root-owner-group --build "$root" "$output"
