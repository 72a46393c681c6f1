# PostgreSQL, the web server and a worker. From this folder of a checkout:
#   export DATABASE_PASSWORD=$(openssl rand -hex 16) DOCKER_GID=$(stat -c %g /var/run/docker.sock)
#   docker compose up --detach --scale worker=2
# Keep the password: the database is made with it.
name: sandseal

x-sandseal: &sandseal
  build:
    context: ../..
    dockerfile: server/deploy/Containerfile
  environment:
    SANDSEAL_DATABASE_URL: postgres://sandseal@database/sandseal
    PGPASSWORD: ${DATABASE_PASSWORD:?choose a password for the database}
  depends_on:
    database:
      condition: service_healthy
  restart: unless-stopped
  stop_grace_period: 45s
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  database:
    image: docker.io/library/postgres:17
    environment:
      POSTGRES_USER: sandseal
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?choose a password for the database}
    volumes: [database:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, sandseal]
      interval: 5s
      retries: 12
    restart: unless-stopped

  # It faces the network, so it gets no access to the engine.
  server:
    <<: *sandseal
    command: [serve, --no-worker, --listen, ":8080"]
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - .:/etc/sandseal:ro
      - state:/var/lib/sandseal

  # It starts each sandbox as a container of the host's engine. Access to that socket amounts to root on the host.
  worker:
    <<: *sandseal
    command: [worker, --engine, docker]
    group_add: ["${DOCKER_GID:?the group that owns /var/run/docker.sock}"]
    volumes:
      - .:/etc/sandseal:ro
      - state:/var/lib/sandseal
      - /var/run/docker.sock:/var/run/docker.sock

volumes:
  database:
  state:
