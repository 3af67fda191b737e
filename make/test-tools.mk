# Programs that the tests drive: each file of tests/tools/ is one.

TOOL_PROGRAMS := $(patsubst tests/%.c,$(BUILD)/%,$(wildcard tests/tools/*.c))

$(TOOL_PROGRAMS): $(BUILD)/tools/%: $(BUILD)/obj/tests/tools/%.o $(BUILD)/libcrisp-internal.a
	@mkdir -p $(@D)
	$(call show,LD)$(CC) -o $@ $^ $(LIBS)

test-programs: $(TOOL_PROGRAMS)
