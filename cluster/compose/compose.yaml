# Three nodes on a network that reaches nothing else. HEATWAVE_CASES is mounted read-only at /cases,
# and HEATWAVE_WORK, which user 1000 must be able to write to, at /work.
x-node: &node
  image: ${HEATWAVE_NODE_IMAGE:-heatwave-node}
  init: true
  networks: [mpi]
  shm_size: 512m
  volumes:
    - keys:/keys
    - type: bind
      source: ${HEATWAVE_CASES:?name the folder of the cases}
      target: /cases
      read_only: true
    - type: bind
      source: ${HEATWAVE_WORK:?name the folder for the results}
      target: /work
  healthcheck:
    test: [CMD, ssh, localhost, "true"]
    interval: 30s

services:
  node1: { <<: *node, hostname: node1 }
  node2: { <<: *node, hostname: node2 }
  node3: { <<: *node, hostname: node3 }

networks:
  mpi:
    internal: true

volumes:
  keys:
