# The papers' tables, beside Crisp's runs of their methods and of the default solver. TABLES='1.1 2.3' picks some.

.PHONY: tables
tables: all
	@CRISP_BUILD=$(BUILD) $(PYTHON) -B scripts/tables.py $(TABLES)
