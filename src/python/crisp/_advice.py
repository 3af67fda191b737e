"""What to say when a library is missing. setup.py reads this too."""

ADVICE = """Crisp needs MPI, PETSc 3.18 or newer, SLEPc and a few file libraries. On Debian or Ubuntu:

    sudo apt install make gcc pkg-config openmpi-bin libopenmpi-dev libpetsc-real-dev libslepc-real-dev \\
        libopenblas-dev libhdf5-openmpi-dev zlib1g-dev libpng-dev libtiff-dev libjpeg-dev libfftw3-dev \\
        libmatio-dev libzip-dev libexpat1-dev

For a PETSc of your own, set PETSC_DIR and SLEPC_DIR. Then install Crisp from its source again, since a wheel works
only with the versions of these libraries that it was built with."""
