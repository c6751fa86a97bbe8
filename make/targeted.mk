# The tables of docs/targeted.md and docs/heartbeat.md, and the manual's pictures, in results/targeted/.
# TABLE=survival builds one table.
.PHONY: targeted-figures

targeted-figures: | .venv/.core
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m training.figures $(TABLE)
