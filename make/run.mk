# Targets that start MPI programs: the demo and the tests.

MPIEXEC ?= mpirun
RANKS   ?= 2

# Open MPI refuses root, and more ranks than cores, unless it is told otherwise.
export OMPI_ALLOW_RUN_AS_ROOT           := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM   := 1
export OMPI_MCA_rmaps_base_oversubscribe := 1

UNIT_TESTS := $(patsubst tests/unit/%.c,$(BUILD)/tests/%,$(wildcard tests/unit/test_*.c))
TEST_TOOLS := $(call objects_of,$(wildcard tests/unit/support/*.c))

.PHONY: demo check test-programs
demo: $(BUILD)/crisp
	$(MPIEXEC) -n $(RANKS) $(BUILD)/crisp demo -o $(BUILD)/demo

$(UNIT_TESTS): $(BUILD)/tests/%: $(BUILD)/obj/tests/unit/%.o $(TEST_TOOLS) $(BUILD)/libcrisp-internal.a
	@mkdir -p $(@D)
	$(call show,LD)$(CC) -o $@ $^ $(LIBS)

test-programs: all $(UNIT_TESTS)

# Two tests run at a time where pytest-xdist is installed.
side_by_side = $(shell $(PYTHON) -c 'import xdist; print("-n 2")' 2>/dev/null)

# TESTS passes arguments to pytest: make check TESTS='-k penalty'
check: test-programs
	@CRISP_BUILD=$(BUILD) CRISP_SANITIZE=$(SANITIZE) MPIEXEC='$(MPIEXEC)' $(PYTHON) -B -m pytest $(side_by_side) $(TESTS)

# The tests build the manual's examples through these: as a program, or as a file of the library.
ifdef SNIPPET
$(SNIPPET): $(SNIPPET).c
	$(CC) $(PUBLIC_FLAGS) -Werror -o $@ $< -L$(BUILD) -Wl,-rpath,$(abspath $(BUILD)) -lcrisp $(LIBS)
$(SNIPPET).snippet.o: $(SNIPPET).c
	$(CC) $(PRIVATE_FLAGS) -Werror -c -o $@ $<
endif
