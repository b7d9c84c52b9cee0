PYTHON ?= python3
BIN := .venv/bin
DEMO := build/demo
XDEM := build/xdem/bin/python
ESM := $(BIN)/esm

.PHONY: demo test lint docs bench clean

# Turn an invented DEM into ESM GMLJP2, with its GML, its DMF record, a report and a picture.
demo: .venv/has-preview
	$(BIN)/python examples/invent_dem.py $(DEMO)/source/island.tif
	$(ESM) convert $(DEMO)/source/island.tif $(DEMO)/island.jp2 --vertical-crs 3855 \
		--metadata examples/producer.toml --sidecars --overwrite
	$(ESM) convert $(DEMO)/island.jp2 $(DEMO)/island-v1.gml --to gmljp2-1 --overwrite
	$(ESM) info $(DEMO)/island.jp2
	$(ESM) validate $(DEMO)/island.jp2 --html $(DEMO)/island.html
	$(ESM) preview $(DEMO)/island.jp2 -o $(DEMO)/island.png --overwrite
	@ls $(DEMO)/island*

test: .venv/has-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Rewrite what the manual takes from the code. One page needs the official schemas.
docs: .venv/has-dev
	$(BIN)/python docs/tools/api_reference.py > docs/api.md
	$(BIN)/python -m esm_model.conformance.reference > docs/rules.md
	$(BIN)/python docs/tools/page_examples.py --update README.md docs/*.md

# Needs GDAL's command-line tools and Python samples. docs/limits.md has the method.
bench: .venv/has-bench $(XDEM)
	$(BIN)/python -m benchmarks.commands
	$(BIN)/python -m benchmarks.records
	$(BIN)/python -m benchmarks.mapping
	$(BIN)/python -m benchmarks.validate
	$(BIN)/python -m benchmarks.wide_codec
	$(BIN)/python -m benchmarks.regridding
	$(BIN)/python -m benchmarks.comparing --peer $(XDEM)
	$(BIN)/python -m benchmarks.points
	$(BIN)/python -m benchmarks.batches
	$(BIN)/python -m benchmarks.suspects
	$(BIN)/python -m benchmarks.inspection
	$(BIN)/python -m benchmarks.deliveries
	$(BIN)/python -m benchmarks.growth

# xdem sets its own limits on numpy and rasterio, so it gets an environment of its own.
$(XDEM):
	$(PYTHON) -m venv build/xdem
	$@ -m pip install --quiet --disable-pip-version-check xdem

clean:
	rm -rf .venv build dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Installs the project with one extra. An editable install leaves the compiling to us.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	$(BIN)/python -m compileall -q esm_model generated
	@touch $@
