# `docker compose up` starts PostgreSQL and creates the hyperfile schema in it. Then:
#   export HYPERFILE_DB=postgresql://postgres:hyperfile@localhost/hyperfile
services:
  postgres:
    image: postgres:18
    environment:
      POSTGRES_DB: hyperfile
      POSTGRES_PASSWORD: ${HYPERFILE_PASSWORD:-hyperfile}
    ports:
      - "127.0.0.1:${HYPERFILE_PORT:-5432}:5432"
    volumes:
      - data:/var/lib/postgresql
    shm_size: 256mb
    healthcheck:
      # Over TCP, because the image's first-run set-up answers on the socket alone.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=postgres"]
      interval: 2s
      timeout: 3s
      retries: 30

  migrate:
    image: python:3.13-slim
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      HYPERFILE_DB: postgresql://postgres@postgres/hyperfile
      PGPASSWORD: ${HYPERFILE_PASSWORD:-hyperfile}
    volumes:
      - .:/source:ro
    command: ["sh", "-c", "pip install --quiet /source && hyperfile migrate"]

volumes:
  data:
