# Each target installs what it needs. `make help` lists them.

# QGIS uses the system's Python, which need not be the python3 on PATH.
QGIS_PYTHON ?= /usr/bin/python3
OLDEST_PYTHON ?= $(firstword $(wildcard $(HOME)/.pyenv/versions/3.9*/bin/python) python3.9)
RELEASE ?= trixie
ROOTS ?= /var/cache/bare-earth
GOAL ?= test-qgis

VENVS := .venvs
WITH_QGIS := $(VENVS)/qgis/bin/python
WITH_PIP := $(VENVS)/pip/bin/python
WITH_TORCH := $(VENVS)/torch/bin/python
WITH_OLDEST := $(VENVS)/oldest/bin/python
# The package is bare_earth, whatever the checkout is called.
IMPORT := $(VENVS)/import/bare_earth
NAMED := PYTHONPATH="$(CURDIR)/$(VENVS)/import"
SCRIPT := $(NAMED) $(QGIS_PYTHON) -m bare_earth.scripts
QGIS_TESTS := test/algorithms test/gui test/plugin
CLOUD_TESTS := test/core/test_shared_clouds.py
# Two sets of tests run side by side, and threads that wait for each other only slow them down.
test: export OPENBLAS_NUM_THREADS := 1

.PHONY: help demo install zip test lint test-qgis test-plain test-clouds test-pip test-oldest \
	test-debian benchmark train test-training reference pictures translation clean system

help:
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

demo: | system $(IMPORT) ## classify a generated landscape, or INPUT=cloud.laz, through qgis_process
	$(SCRIPT).demo build/demo $(if $(INPUT),"$(INPUT)")

install: | system $(IMPORT) ## put the plugin and its packages into your QGIS profile, and enable it
	$(SCRIPT).install

zip: | $(IMPORT) ## write dist/bare_earth-VERSION.zip for the plugin manager
	$(SCRIPT).make_zip dist

test: $(VENVS)/qgis/ready $(VENVS)/pip/ready | $(IMPORT) ## run ruff, mypy and all the tests
	@$(MAKE) --no-print-directory --jobs=2 --keep-going --output-sync=target \
		test-plain test-qgis test-clouds test-pip lint

lint: $(VENVS)/pip/ready | $(IMPORT) ## run ruff and mypy
	$(WITH_PIP) -m ruff check
	$(WITH_PIP) -m ruff format --check
	cd $(VENVS)/import && ../pip/bin/python -m mypy --config-file ../../pyproject.toml -p bare_earth

test-qgis: $(VENVS)/qgis/ready ## run the tests that start QGIS
	$(WITH_QGIS) -m pytest $(QGIS_TESTS)

test-plain: $(VENVS)/qgis/ready ## run the other tests, on QGIS's numpy and GDAL
	$(WITH_QGIS) -m pytest test $(QGIS_TESTS:%=--ignore=%) --ignore=$(CLOUD_TESTS)

test-clouds: $(VENVS)/qgis/ready ## hold the default to its scores on the public clouds, if they are there
	$(WITH_QGIS) -m pytest $(CLOUD_TESTS)

test-pip: $(VENVS)/pip/ready ## run the tests of rasterio and pyogrio, on the newest numpy
	$(WITH_PIP) -m pytest test -m pip

test-oldest: $(VENVS)/oldest/ready ## run the cores' tests on Python 3.9, numpy 1.20 and scipy 1.5
	$(WITH_OLDEST) -m pytest test/core

test-debian: ## run the QGIS tests in a new Debian root: RELEASE=bookworm, trixie or testing
	sh scripts/in_debian.sh "$(RELEASE)" "$(ROOTS)/$(RELEASE)" $(GOAL)

benchmark: $(VENVS)/pip/ready | $(IMPORT) ## measure the figures in the docs; DATA=folder of test clouds
	$(WITH_PIP) -m pip install --quiet cloth-simulation-filter
	$(NAMED) $(WITH_PIP) -m bare_earth.benchmarks $(if $(DATA),--data "$(DATA)") \
		$(if $(LANDFORMS),--landforms "$(LANDFORMS)") $(if $(ONLY),--only $(ONLY))

ifeq ($(MAKECMDGOALS)$(DATA),train)
$(error Name the folder of labelled clouds: make train DATA=folder. See docs/network.md)
endif

# The allocator keeps what it is given back, or a tenth of the time goes into page faults.
train: $(VENVS)/torch/ready | $(IMPORT) ## train the network; DATA=folder, SHARE=0.01 for a trial, FINE_TUNE=1, SHIP=1
	OPENBLAS_NUM_THREADS=1 MALLOC_TRIM_THRESHOLD_=4000000000 MALLOC_MMAP_THRESHOLD_=1000000000 \
		$(NAMED) $(WITH_TORCH) -m bare_earth.scripts.training "$(DATA)" \
		$(if $(SHARE),--share $(SHARE)) $(if $(FINE_TUNE),--fine-tune) $(if $(SHIP),--ship)

test-training: $(VENVS)/torch/ready ## train for a moment, and compare PyTorch with numpy
	$(WITH_TORCH) -m pytest test/training

reference: | system $(IMPORT) ## rewrite docs/reference.md, and the defaults in models/, from the tools
	$(SCRIPT).model_defaults
	$(SCRIPT).reference docs/reference.md

pictures: $(VENVS)/pip/ready | $(IMPORT) ## redraw the pictures in the docs that are no screenshots
	$(NAMED) $(WITH_PIP) -m bare_earth.scripts.pictures docs/images

translation: | system $(IMPORT) ## start or update i18n/bare_earth_TO.ts, as in TO=de
	$(SCRIPT).translation "$(TO)"

clean: ## remove what the other targets made in the checkout
	rm -rf $(VENVS) build dist

system:
	@sh scripts/system_packages.sh qgis python3-qgis gdal-bin python3-scipy python3-matplotlib \
		python3-pip python3-venv ca-certificates qttools5-dev-tools xvfb xauth fonts-dejavu-core git

$(IMPORT):
	mkdir -p $(@D) && ln -s ../.. $@

# It sees QGIS's packages. A second numpy would break them, so pip is held to the one there is.
$(VENVS)/qgis/ready: Makefile | system
	$(QGIS_PYTHON) -m venv --system-site-packages $(@D)
	$(WITH_QGIS) -m pip install --quiet 'laspy[lazrs]' PyWavelets tqdm distributed pytest hypothesis \
		bandit detect-secrets "numpy==$$($(QGIS_PYTHON) -c 'import numpy; print(numpy.__version__)')"
	mkdir -p $(@D)/share && ln -sfn /usr/share/proj $(@D)/share/proj  # where pyproj looks
	touch $@

$(VENVS)/pip/ready: Makefile pyproject.toml | system
	$(QGIS_PYTHON) -m venv $(@D)
	$(WITH_PIP) -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
	print(*project['dependencies'], *project['optional-dependencies']['cluster'], sep='\n')" \
		> $(@D)/requirements.txt
	$(WITH_PIP) -m pip install --quiet -r $(@D)/requirements.txt pytest hypothesis matplotlib \
		PyQt6 laszip 'ruff==0.17.*' 'mypy==2.5.*'
	touch $@

$(VENVS)/torch/ready:
	python3 -m venv $(@D)
	$(WITH_TORCH) -m pip install --quiet torch==2.13.0 numpy scipy PyWavelets 'laspy[lazrs]' pyproj \
		rasterio pyogrio tqdm pytest hypothesis
	touch $@

$(VENVS)/oldest/ready: Makefile
	$(OLDEST_PYTHON) -m venv $(@D) || { echo "Name a Python 3.9 with OLDEST_PYTHON=."; exit 1; }
	$(WITH_OLDEST) -m pip install --quiet --only-binary :all: 'numpy==1.20.*' 'scipy==1.5.*' \
		'PyWavelets==1.1.*' pytest hypothesis
	touch $@
