#!/bin/sh
# Builds the newest PETSc and SLEPc, with 64-bit indices, into PREFIX. A finished PREFIX is left as it is.
# The sources are the PyPI packages `petsc` and `slepc`. MPI and BLAS are the system's.
# Usage: build-petsc.sh PREFIX [OPTIONS OF PETSC'S CONFIGURE]
set -eu

mkdir -p "${1:?usage: build-petsc.sh PREFIX [CONFIGURE OPTIONS]}"
prefix=$(cd "$1" && pwd)
shift
sources=$prefix/sources
python=${PYTHON:-python3}
jobs=$(getconf _NPROCESSORS_ONLN)
unset PETSC_DIR PETSC_ARCH SLEPC_DIR MAKEFLAGS MAKELEVEL MFLAGS

logged() {
  "$@" >>"$prefix/build.log" 2>&1 || { tail -n 40 "$prefix/build.log"; echo "Failed: $*" >&2; exit 1; }
}

# Without build isolation, pip reads a package's metadata and compiles nothing.
enter_source() {
  echo "Building $1 into $prefix; the log is build.log there"
  if [ ! -x "$sources/env/bin/pip" ]; then
    logged "$python" -m venv "$sources/env"
    logged "$sources/env/bin/pip" install --upgrade setuptools wheel
  fi
  logged "$sources/env/bin/pip" download --no-deps --no-build-isolation --no-binary "$1" --dest "$sources/$1" "$1"
  tar -xzf "$sources/$1/$1"-*.tar.gz -C "$sources/$1" --strip-components=1
  cd "$sources/$1"
}

if [ ! -f "$prefix/petsc.done" ]; then
  enter_source petsc
  logged "$python" ./configure --prefix="$prefix" --with-64-bit-indices --with-debugging=0 --with-cc=mpicc \
    --with-cxx=0 --with-fc=0 --with-x=0 --with-make-np="$jobs" COPTFLAGS=-O1 "$@"
  logged make all
  logged make install
  touch "$prefix/petsc.done"
fi

if [ ! -f "$prefix/slepc.done" ]; then
  export PETSC_DIR="$prefix"
  enter_source slepc
  export SLEPC_DIR="$PWD"
  logged "$python" ./configure --prefix="$prefix"
  logged make
  logged make install
  touch "$prefix/slepc.done"
fi

cd "$prefix" && rm -rf "$sources"
