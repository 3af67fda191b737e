# The Python package with its two libraries, ready to import from $(BUILD)/python. setup.py takes the libraries from there.

PACKAGE := $(BUILD)/python/crisp
MODULES := $(patsubst src/python/crisp/%,$(PACKAGE)/%,$(wildcard src/python/crisp/*.py))

.PHONY: python python-libraries
python: python-libraries $(MODULES)
python-libraries: $(PACKAGE)/$(SONAME) $(PACKAGE)/libcrisp-python.so
test-programs bench-programs: $(if $(SANITIZE),,python)

# A running interpreter may have the old file mapped.
$(PACKAGE)/$(SONAME): $(BUILD)/$(LIBRARY)
	@mkdir -p $(@D) && rm -f $@ && cp $< $@

$(PACKAGE)/%.py: src/python/crisp/%.py
	@mkdir -p $(@D) && cp $< $@

$(PACKAGE)/libcrisp-python.so: src/python/bridge.c $(PACKAGE)/$(SONAME)
	$(call show,CC)$(CC) $(PUBLIC_FLAGS) $(filter-out -MMD -MP -fvisibility=hidden,$(CODE_FLAGS)) -shared -o $@ $^ \
	  -Wl,--no-undefined,-rpath,'$$ORIGIN' $(LIBS)
