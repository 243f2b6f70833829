# From the project's root:
#   docker build -f docker/Dockerfile -t dolfinx-fcfv .
#   docker build -f docker/Dockerfile -t dolfinx-fcfv-lab --target lab .
#   docker build -f docker/Dockerfile -t dolfinx-fcfv --target standalone .
ARG DOLFINX_TAG=v0.11.0
# It needs Python 3.12 or newer, and x86-64.
ARG DEBIAN_IMAGE=debian:trixie-slim

FROM ${DEBIAN_IMAGE} AS standalone
# The compiler is for UFL's forms. gmsh loads the X libraries, and PyVista renders through OSMesa.
RUN apt-get update && apt-get install -y --no-install-recommends \
    ca-certificates gcc libc6-dev python3-dev python3-venv \
    libgl1 libglu1-mesa libgomp1 libosmesa6 libxcursor1 libxft2 libxinerama1 \
    && rm -rf /var/lib/apt/lists/*
ENV PATH=/opt/venv/bin:$PATH OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
COPY . /root/dolfinx_fcfv
WORKDIR /root/dolfinx_fcfv
RUN python3 -m venv /opt/venv && /opt/venv/bin/pip install --no-cache-dir ".[binary,demos,meshes]"
CMD ["bash"]

FROM dolfinx/lab:${DOLFINX_TAG} AS lab
RUN apt-get update && apt-get install -y --no-install-recommends libosmesa6 \
    && rm -rf /var/lib/apt/lists/*
COPY . /root/dolfinx_fcfv
WORKDIR /root/dolfinx_fcfv
RUN python3 -m pip install --no-cache-dir ".[meshes,plot,report]" matplotlib

FROM dolfinx/dolfinx:${DOLFINX_TAG} AS shell
RUN apt-get update && apt-get install -y --no-install-recommends libosmesa6 \
    && rm -rf /var/lib/apt/lists/*
COPY . /root/dolfinx_fcfv
WORKDIR /root/dolfinx_fcfv
RUN python3 -m pip install --no-cache-dir ".[meshes,plot,report]" matplotlib
