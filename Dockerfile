# The runtime image: docker build -t heatwave .
# A node of the Compose cluster, which adds an ssh server: docker build --target node -t heatwave-node .
ARG BUILD_BASE=rust:1-slim-bookworm
ARG RUNTIME_BASE=debian:bookworm-slim

FROM ${BUILD_BASE} AS build
RUN apt-get update && apt-get install -y --no-install-recommends \
        g++ make pkg-config libclang-dev libhdf5-dev libopenmpi-dev \
    && rm -rf /var/lib/apt/lists/*
# .dockerignore lists what is copied.
COPY . /source
# The tests set this to 0, which builds a slow program quickly.
ARG CARGO_PROFILE_RELEASE_OPT_LEVEL=3
RUN cargo install --locked --path /source --root /installed && strip /installed/bin/heatwave && rm -rf /source/target

FROM ${RUNTIME_BASE} AS base
# mpirun wants an ssh client even on one machine.
RUN apt-get update && apt-get install -y --no-install-recommends openmpi-bin openssh-client libhdf5-103-1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 heatwave \
    && install -d -o heatwave -g heatwave /work
COPY --from=build /installed/bin/heatwave /usr/local/bin/
WORKDIR /work

FROM base AS node
# The package makes host keys. None may stay in the image.
RUN apt-get update && apt-get install -y --no-install-recommends openssh-server \
    && rm -rf /var/lib/apt/lists/* /etc/ssh/ssh_host_* \
    && install -d -m 1777 /keys
COPY cluster/compose/node.sh /usr/local/bin/heatwave-node
USER heatwave
CMD ["heatwave-node"]

FROM base AS runtime
USER heatwave
CMD ["heatwave", "--help"]
