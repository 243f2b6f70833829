# From the project's root:
#   docker build -f docker/Dockerfile -t dolfinx-fcfv .
#   docker build -f docker/Dockerfile -t dolfinx-fcfv-lab --target lab .
ARG DOLFINX_TAG=v0.11.0

FROM dolfinx/lab:${DOLFINX_TAG} AS lab
COPY . /root/dolfinx_fcfv
WORKDIR /root/dolfinx_fcfv
RUN python3 -m pip install --no-cache-dir ".[plot]" matplotlib

FROM dolfinx/dolfinx:${DOLFINX_TAG} AS shell
COPY . /root/dolfinx_fcfv
WORKDIR /root/dolfinx_fcfv
# PyVista renders through OSMesa where there is no screen.
RUN apt-get update && apt-get install -y --no-install-recommends libosmesa6 \
    && rm -rf /var/lib/apt/lists/*
RUN python3 -m pip install --no-cache-dir ".[plot]" matplotlib
