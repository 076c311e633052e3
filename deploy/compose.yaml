# A controller and four engines, which all end with the run:
#
#   MRIP_TOKEN=$(openssl rand -hex 16) docker compose -f deploy/compose.yaml up --build
name: mrip

x-mrip: &mrip
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    MRIP_TOKEN: ${MRIP_TOKEN:?set it to 16 or more random characters}
  init: true
  restart: "no"

services:
  controller:
    <<: *mrip
    command: [controller, /model/bank.py, --precision, 5%, --listen, "0.0.0.0:7700"]
    volumes:
      - ../examples:/model:ro
      - runs:/runs

  engine:
    <<: *mrip
    command: [engine, "controller:7700", -n, "1", --patience, 2m]
    depends_on: [controller]
    deploy:
      replicas: 4

volumes:
  runs:
