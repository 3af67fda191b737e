# The papers' tables, beside Crisp's runs of their methods and of the default solver. TABLES='1.1 2.3' picks some.
# The manual's pictures.

.PHONY: tables pictures
tables: all
	@CRISP_BUILD=$(BUILD) $(PYTHON) -B scripts/tables.py $(TABLES)

pictures: all
	@CRISP_BUILD=$(BUILD) $(PYTHON) -B scripts/pictures.py
