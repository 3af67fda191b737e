# make bench: every benchmark, with the peers in an environment of their own. make scaling: the scaling studies.

BENCH_ENV      ?= build/bench-env
BENCHMARKS     ?= $(filter-out timing designs convex_problems scaling%,$(basename $(notdir $(wildcard benchmarks/*.py))))
BENCH_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard benchmarks/*.c))
SCALING_RANKS  ?= 1 2
SCALING_COUNTS ?= 9 16 36

.PHONY: bench scaling bench-programs
bench-programs: all $(BENCH_PROGRAMS)

$(BENCH_PROGRAMS): $(BUILD)/benchmarks/%: $(BUILD)/obj/benchmarks/%.o $(BUILD)/libcrisp-internal.a
	@mkdir -p $(@D)
	$(call show,LD)$(CC) -o $@ $^ $(LIBS)

# prox_tv has no wheels, and compiles against LAPACKE. adelie asks for an older NumPy than the others, but works with theirs.
$(BENCH_ENV)/ready:
	scripts/install-deps.sh python3-venv python3-dev g++ liblapacke-dev time
	$(PYTHON) -m venv $(BENCH_ENV)
	$(BENCH_ENV)/bin/pip install -q -r benchmarks/requirements.txt
	$(BENCH_ENV)/bin/pip install -q --no-deps adelie
	@touch $@

bench: bench-programs $(BENCH_ENV)/ready
	@for name in $(BENCHMARKS); do CRISP_BUILD=$(BUILD) $(BENCH_ENV)/bin/python -B benchmarks/$$name.py || exit; done
	@OMPI_MCA_ess_singleton_isolated=1 $(BUILD)/benchmarks/kernels

scaling: bench-programs $(BENCH_ENV)/ready
	@CRISP_BUILD=$(BUILD) MPIEXEC='$(MPIEXEC)' $(BENCH_ENV)/bin/python -B benchmarks/scaling.py \
	  --output $(BUILD)/scaling --ranks $(SCALING_RANKS) --counts $(SCALING_COUNTS) $(SCALING_OPTIONS)
