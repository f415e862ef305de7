# Set BUSYHOUR_API_KEYS and REDIS_PASSWORD (letters and digits) in the environment or in .env, then:
#   docker compose up --build --scale worker=4

x-busyhour: &busyhour
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis:
      condition: service_healthy

# Each of these without a value is passed on from the environment or .env, if it is set there.
x-settings: &settings
  BUSYHOUR_REDIS_URL: redis://:${REDIS_PASSWORD:?set a password for Redis}@redis:6379/0
  BUSYHOUR_ROOT_PATH:
  BUSYHOUR_CORS_ORIGINS:
  BUSYHOUR_RESULT_TTL:
  BUSYHOUR_CACHE_TTL:
  BUSYHOUR_MAX_JOBS:
  BUSYHOUR_MAX_REQUESTS:
  BUSYHOUR_MAX_COMPUTATIONS:
  BUSYHOUR_REQUEST_SECONDS:
  BUSYHOUR_JOB_SECONDS:
  BUSYHOUR_MAX_MEMORY_BYTES:
  BUSYHOUR_MAX_STORED_BYTES:
  BUSYHOUR_MAX_JSON_BYTES:
  BUSYHOUR_MAX_FILE_BYTES:
  BUSYHOUR_LOG_LEVEL:

services:
  api:
    <<: *busyhour
    command: [serve, --host, 0.0.0.0]
    environment:
      <<: *settings
      BUSYHOUR_API_KEYS: ${BUSYHOUR_API_KEYS:?set one or more keys, separated by commas}
      BUSYHOUR_API_PROCESSES: ${BUSYHOUR_API_PROCESSES:-2}
    ports:
      - "8000:8000"
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      timeout: 5s
      start_period: 120s

  worker:
    <<: *busyhour
    command: [worker]
    environment: *settings
    healthcheck:
      test: [CMD, busyhour, worker, --check]
      interval: 30s
      timeout: 15s
      start_period: 60s

  redis:
    image: redis:7.2-alpine
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction, --requirepass, "${REDIS_PASSWORD:?set a password for Redis}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set a password for Redis}
    restart: unless-stopped
    volumes:
      - jobs:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s

volumes:
  jobs:
