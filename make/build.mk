# Compiles the library, the command and the examples.

VERSION := $(shell sed -n 's/^.define CRISP_VERSION "\(.*\)"/\1/p' include/crisp/library.h)
BUILD   ?= build$(if $(SANITIZE),/sanitize)
CFLAGS  ?= $(if $(SANITIZE),-O1 -g1,-O2 -g1)
PYTHON  ?= $(firstword $(wildcard /usr/bin/python3) python3)

# Before version 4.4, make does not hand its exported variables to $(shell).
PKG_CONFIG := PKG_CONFIG_PATH='$(PKG_CONFIG_PATH)' pkg-config

# Builds of PETSc and SLEPc name their pkg-config files in either case.
first_package = $(firstword $(foreach name,$(1),$(shell $(PKG_CONFIG) --exists $(name) 2>/dev/null && echo $(name))))
PETSC_PACKAGE := $(call first_package,petsc PETSc)
PACKAGES      := $(call first_package,slepc SLEPc) $(PETSC_PACKAGE) $(call first_package,hdf5-openmpi hdf5-mpi hdf5) \
                 $(foreach name,zlib libpng libtiff-4 libjpeg fftw3 libzip expat,$(call first_package,$(name)))
ifeq ($(PETSC_PACKAGE)$(filter clean,$(MAKECMDGOALS)),)
$(error PETSc was not found: run `make deps`, or set PETSC_DIR)
endif

ifeq ($(origin CC),default)
CC := $(or $(if $(PETSC_DIR),$(shell $(PKG_CONFIG) --variable=ccompiler $(PETSC_PACKAGE))),mpicc)
endif

comma            := ,
package_includes := $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags-only-I $(PACKAGES) 2>/dev/null))
# libmatio's own flags would bring in a serial HDF5 beside the parallel one.
matio_prefix     := $(filter-out /usr,$(shell $(PKG_CONFIG) --variable=prefix matio 2>/dev/null))
package_includes += $(matio_prefix:%=-isystem %/include)
package_libs     := $(shell $(PKG_CONFIG) --libs $(PACKAGES) 2>/dev/null) $(matio_prefix:%=-L%/lib) -lmatio
sanitizers       := $(if $(SANITIZE),-fsanitize=address$(comma)undefined -fno-sanitize-recover=undefined)

PUBLIC_FLAGS  := -std=c11 -D_XOPEN_SOURCE=700 -Wall -Wextra $(if $(WERROR),-Werror) -Iinclude $(package_includes)
PRIVATE_FLAGS := $(PUBLIC_FLAGS) -Isrc -I$(BUILD)/generated -fopenmp-simd
CODE_FLAGS    := -fPIC -fvisibility=hidden -fno-math-errno -fno-trapping-math -MMD -MP $(sanitizers) $(CFLAGS)
LIBS           = $(sanitizers) $(LDFLAGS) $(package_libs) $(LDLIBS) -lm -ldl \
                 $(if $(PETSC_DIR),$(patsubst -L%,-Wl$(comma)-rpath$(comma)%,$(filter -L%,$(package_libs))))
# PETSc's own pkg-config file lists BLAS and LAPACK as private.
LDLIBS        ?= $(or $(filter -lopenblas -l%lapack -l%blas -lmkl%,$(shell $(PKG_CONFIG) --static --libs $(PETSC_PACKAGE) 2>/dev/null)),-llapack -lblas)

sources     := $(sort $(shell find src -name '*.c' -not -path 'src/python/*'))
objects_of   = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
CLI_OBJECTS := $(call objects_of,$(filter src/cli/%,$(sources)))
LIB_OBJECTS := $(call objects_of,$(filter-out src/cli/%,$(sources)))
EXAMPLES    := $(patsubst %.c,$(BUILD)/%,$(wildcard examples/*.c))
REGISTRY    := $(BUILD)/generated/registry.h

PUBLIC_HEADERS := include/crisp.h $(wildcard include/crisp/*.h)
EXPORTS        := $(BUILD)/generated/exports.map
LIBRARY        := libcrisp.so.$(VERSION)
SONAME         := libcrisp.so.$(firstword $(subst ., ,$(VERSION)))

show = $(if $(V),,@echo "  $(1) $@";)

.PHONY: all clean always
all: $(BUILD)/crisp $(BUILD)/libcrisp.so $(EXAMPLES)

# A penalty, a loss or a command registers itself under its file's name, and a solver under that of its TaoCreate_ function.
solver_names = $(shell sed -n 's/^PetscErrorCode TaoCreate_\([a-z0-9]*\).*/X(\1)/p' $(sources) | sort)
names_in = $(foreach file,$(sort $(wildcard $(1)/*.c)),X($(basename $(notdir $(file)))))
$(REGISTRY): always
	@mkdir -p $(@D)
	@printf '#define %s\n' 'CRISP_PENALTIES(X) $(call names_in,src/terms/penalty/types)' \
	  'CRISP_LOSSES(X) $(call names_in,src/terms/loss/types)' \
	  'CRISP_SOLVERS(X) $(solver_names)' 'CRISP_COMMANDS(X) $(call names_in,src/cli/commands)' > $@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

$(BUILD)/obj/%.o: %.c | $(REGISTRY)
	@mkdir -p $(@D)
	$(call show,CC)$(CC) $(PRIVATE_FLAGS) $(CPPFLAGS) $(CODE_FLAGS) -c $< -o $@

# Only what the public headers declare is exported, and the entry point for -dll_append.
$(EXPORTS): $(PUBLIC_HEADERS)
	@mkdir -p $(@D)
	@{ echo '{ global: PetscDLLibraryRegister_crisp;'; cat $^ | grep -v '^#' | tr '\n' ' ' | \
	  grep -o 'CRISP_EXTERN [^(;[]*' | sed 's/ *$$/;/; s/.*[ *]//'; echo 'local: *; };'; } > $@

$(BUILD)/$(LIBRARY): $(LIB_OBJECTS) $(EXPORTS)
	$(call show,LD)$(CC) -shared -Wl,--no-undefined,-soname,$(SONAME),--version-script,$(EXPORTS) -o $@ $(LIB_OBJECTS) $(LIBS)

$(BUILD)/libcrisp.so: $(BUILD)/$(LIBRARY)
	@rm -f $@ && ln -sf $(LIBRARY) $(BUILD)/$(SONAME) && ln -s $(SONAME) $@

# The command and the tests use internal functions, which the shared library hides.
$(BUILD)/libcrisp-internal.a: $(LIB_OBJECTS)
	$(call show,AR)rm -f $@ && $(AR) rcsT $@ $^

$(BUILD)/crisp: $(CLI_OBJECTS) $(BUILD)/libcrisp-internal.a
	$(call show,LD)$(CC) -o $@ $^ $(LIBS)

$(BUILD)/examples/%: examples/%.c $(BUILD)/libcrisp.so
	@mkdir -p $(@D)
	$(call show,CC)$(CC) $(PUBLIC_FLAGS) $(CODE_FLAGS) -o $@ $< -L$(BUILD) -Wl,-rpath,'$$ORIGIN/..' -lcrisp $(LIBS)

clean:
	rm -rf build

-include $(shell find $(BUILD)/obj $(BUILD)/examples -name '*.d' 2>/dev/null)
