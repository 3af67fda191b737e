# make            build/crisp, build/libcrisp.so and build/examples/
# make deps       install the system packages that are missing (Debian, Ubuntu)
# make demo       solve a built-in problem on two ranks and draw it
# make python     build/python/crisp, the Python package, for PYTHONPATH; `pip install .` installs it
# make check      run the tests; add SANITIZE=1 for ASan and UBSan
# make lint       clang-format, clang-tidy, ruff, mypy; `make format` repairs the layout
# The files in make/ define these and the other targets.

.DEFAULT_GOAL := all
ifeq ($(MAKELEVEL)$(filter -j%,$(MAKEFLAGS))$(filter clean,$(MAKECMDGOALS)),0)
MAKEFLAGS += -j$(shell getconf _NPROCESSORS_ONLN) --no-print-directory
endif

# A PETSc that the user names comes before the system's.
package_dirs := $(foreach root,$(PETSC_DIR) $(SLEPC_DIR),$(root)/$(PETSC_ARCH)/lib/pkgconfig $(root)/lib/pkgconfig)
export PKG_CONFIG_PATH := $(subst $() ,,$(addsuffix :,$(package_dirs)))$(PKG_CONFIG_PATH)

ifneq ($(filter deps,$(MAKECMDGOALS)),)
# The compiler flags can only be read once the packages are there, so the other goals get a make of their own.
later_goals := $(filter-out deps,$(MAKECMDGOALS))
.PHONY: deps $(later_goals)
deps:
	@scripts/install-deps.sh
	$(if $(later_goals),@$(MAKE) $(later_goals))
$(later_goals): deps
	@:
else
include make/build.mk
include $(filter-out make/build.mk,$(wildcard make/*.mk))
endif
