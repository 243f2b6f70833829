#!/usr/bin/env bash
# Prints the path of micromamba, mamba or conda, and fails if there is none.
# They are often shell functions, which a script does not inherit; the variables name those.
for tool in micromamba "${MAMBA_EXE:-}" mamba conda "${CONDA_EXE:-}"; do
    command -v "$tool" && exit 0
done
exit 1
