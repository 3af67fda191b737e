#!/bin/sh
# Installs, through apt, the packages that building and testing Crisp need and that this machine lacks.
# Arguments are further packages to install if they are missing.
set -eu

# Each line: the package, and a test that passes when something already does its job.
needs() {
  cat <<'LIST'
gcc                  command -v cc
pkg-config           command -v pkg-config
openmpi-bin          command -v mpirun
libopenmpi-dev       command -v mpicc
libpetsc-real-dev    has_petsc
libopenblas-dev      has_petsc
libslepc-real-dev    has_library slepc SLEPc
libhdf5-openmpi-dev  has_library hdf5-openmpi hdf5-mpi
zlib1g-dev           has_library zlib
libpng-dev           has_library libpng
libtiff-dev          has_library libtiff-4
libjpeg-dev          has_library libjpeg
libfftw3-dev         has_library fftw3
libmatio-dev         has_library matio
libzip-dev           has_library libzip
libexpat1-dev        has_library expat
python3-pytest       has_module pytest
python3-scipy        has_module scipy
python3-h5py         has_module h5py
python3-pil          has_module PIL
python3-tifffile     has_module tifffile
python3-openpyxl     has_module openpyxl
python3-skimage      has_module skimage
python3-matplotlib   has_module matplotlib
python3-sklearn      has_module sklearn
python3-setuptools   has_module setuptools
python3-wheel        has_module wheel
python3-pip          has_module pip
git                  command -v git
dpkg-dev             command -v dpkg-shlibdeps
groff-base           command -v groff
LIST
}

has_library() {
  for name; do pkg-config --exists "$name" && return; done
  return 1
}
has_petsc() { has_library petsc PETSc; }
has_module() { /usr/bin/python3 -c "import importlib.util as u; raise SystemExit(not u.find_spec('$1'))"; }
has_package() { dpkg-query -W -f '${Status}' "$1" 2>/dev/null | grep -q 'ok installed'; }

missing_needs() { needs | while read -r package test; do $test >/dev/null 2>&1 </dev/null || printf '%s ' "$package"; done; }
missing_of() { for package; do has_package "$package" || printf '%s ' "$package"; done; }

install_packages() {
  [ -n "$1" ] || return 0
  if ! command -v apt-get >/dev/null; then
    echo "This system has no apt. Install its equivalents of: $1" >&2
    exit 1
  fi
  echo "Installing: $1"
  as_root=$([ "$(id -u)" -eq 0 ] || echo sudo)
  $as_root apt-get update -qq
  # shellcheck disable=SC2086
  $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $1
}

# On a cluster the software comes from modules, and apt is not ours to call.
if [ $# -eq 0 ] && [ -n "${PETSC_DIR:-}" ] && [ -f "$PETSC_DIR/include/petsc.h" ]; then
  echo "Using the PETSc in $PETSC_DIR: nothing is installed."
  exit 0
fi

install_packages "$(missing_needs)$(missing_of "$@")"

# The tests load Crisp into petsc4py and into PETSc's own examples, whose package is named after the release.
if [ -z "${PETSC_DIR:-}" ] && has_package libpetsc-real-dev; then
  release=$(dpkg-query -W -f '${Version}' libpetsc-real-dev | cut -d . -f 1,2)
  install_packages "$(missing_of python3-petsc4py-real python3-mpi4py "libpetsc$release-dev-examples")"
fi
