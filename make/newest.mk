# make check-newest   builds the newest PETSc and SLEPc with 64-bit indices, and runs the tests against them
# That build is long, so it is kept in NEWEST_PREFIX and used again.

NEWEST_PREFIX ?= build/newest/prefix

.PHONY: newest-petsc check-newest
newest-petsc:
	@PYTHON=$(PYTHON) scripts/build-petsc.sh $(NEWEST_PREFIX)

check-newest: newest-petsc
	@$(MAKE) check WERROR=1 BUILD=build/newest PETSC_ARCH= PETSC_DIR=$(abspath $(NEWEST_PREFIX)) SLEPC_DIR=$(abspath $(NEWEST_PREFIX))
