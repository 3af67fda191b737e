# Layout, linters and type checks. The compiler's share is `make WERROR=1`.

c_files      := $(sort $(shell find include src tests examples benchmarks -name '*.[ch]'))
typed_python := $(shell find src/python setup.py benchmarks examples scripts -name '*.py')
tidy_stamps  := $(patsubst %,$(BUILD)/tidy/%.ok,$(filter %.c,$(c_files)))
LINT_ENV     ?= build/lint-env

.PHONY: lint format lint-layout lint-tidy lint-python
lint: lint-layout lint-tidy lint-python

format: $(LINT_ENV)/bin/ruff
	@clang-format -i $(c_files)
	@$(LINT_ENV)/bin/ruff format -q .

lint-layout:
	@clang-format --dry-run --Werror $(c_files)

lint-tidy: $(tidy_stamps)
# That file repeats the released declarations on purpose.
$(BUILD)/tidy/tests/fixtures/api_%: TIDY_FLAGS = --checks=-readability-redundant-declaration,-readability-inconsistent-declaration-parameter-name
$(BUILD)/tidy/%.ok: % .clang-tidy | $(REGISTRY)
	@mkdir -p $(@D)
	@clang-tidy --quiet $(TIDY_FLAGS) $< -- $(PRIVATE_FLAGS) $(filter -I%,$(shell $(CC) -show 2>/dev/null)) > $@.log 2>&1 || { cat $@.log; false; }
	@mv $@.log $@

lint-python: $(LINT_ENV)/bin/ruff
	@$(LINT_ENV)/bin/ruff check -q .
	@$(LINT_ENV)/bin/ruff format -q --check .
	$(if $(typed_python),@$(LINT_ENV)/bin/mypy --cache-dir $(BUILD)/mypy --no-error-summary $(typed_python))
	@# The package once more, with the types of the NumPy that the tests use.
	@$(LINT_ENV)/bin/mypy --cache-dir $(BUILD)/mypy/package --no-error-summary --python-executable $(PYTHON) src/python

$(LINT_ENV)/bin/ruff:
	$(PYTHON) -m venv $(LINT_ENV)
	$(LINT_ENV)/bin/pip install -q -r .ci/requirements.txt
