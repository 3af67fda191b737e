# make fuzz        runs libFuzzer on each of our own parsers, for FUZZ_SECONDS each; make fuzz-npy on one
# It needs clang and its runtime: scripts/install-deps.sh clang libclang-rt-dev

FUZZ_SECONDS ?= 60
FUZZ         := $(BUILD)/fuzz
FUZZ_TARGETS := $(addprefix fuzz-,delimited matrix_market libsvm npy npz workbook petsc_binary images)
FUZZ_CC       = OMPI_CC=clang MPICH_CC=clang $(CC) -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=undefined
FUZZ_OBJECTS := $(patsubst %.c,$(FUZZ)/obj/%.o,tests/fuzz/scratch.c $(addprefix src/io/,builder.c columns.c formats.c source.c) \
                  $(addprefix src/io/image/,decode.c exif.c pnm.c tags.c tiff.c) $(wildcard src/io/text/*.c src/io/binary/*.c src/io/workbook/*.c))

$(FUZZ)/obj/%.o: %.c | $(REGISTRY)
	@mkdir -p $(@D)
	$(call show,CC)$(FUZZ_CC) -fsanitize=fuzzer-no-link $(PRIVATE_FLAGS) -MMD -MP -c $< -o $@

$(FUZZ)/images: wrapped := -Wl,--wrap=CrispDecodingBegin,--wrap=CrispGridMake
$(FUZZ)/readers $(FUZZ)/images: $(FUZZ)/%: $(FUZZ)/obj/tests/fuzz/%.o $(FUZZ_OBJECTS) $(BUILD)/libcrisp-internal.a
	$(call show,LD)$(FUZZ_CC) -fsanitize=fuzzer $(wrapped) -o $@ $^ $(LIBS)

$(FUZZ)/seeds: tests/fuzz/write_seeds.py tests/support/array_files.py
	@rm -rf $@ && PYTHONPATH=tests $(PYTHON) -B $< $@ && touch $@

.PHONY: fuzz $(FUZZ_TARGETS)
fuzz: $(FUZZ_TARGETS)
$(FUZZ_TARGETS): fuzz-%: $(FUZZ)/readers $(FUZZ)/images $(FUZZ)/seeds
	@mkdir -p $(FUZZ)/corpus/$*
	@ASAN_OPTIONS=quarantine_size_mb=16:malloc_context_size=4 CRISP_FUZZ_FORMAT=$* $(FUZZ)/$(or $(filter images,$*),readers) -max_total_time=$(FUZZ_SECONDS) -max_len=$(if $(filter workbook,$*),16384,2048) -timeout=20 -artifact_prefix=$(FUZZ)/$*- \
	  $(FUZZ)/corpus/$* $(FUZZ)/seeds/$* > $(FUZZ)/$*.log 2>&1 || { tail -n 50 $(FUZZ)/$*.log; false; }
	@echo "$*: $$(tail -n 1 $(FUZZ)/$*.log)"

-include $(shell find $(FUZZ)/obj -name '*.d' 2>/dev/null)
