# `make compose` starts these and runs a study. docs/compose.md has the commands behind it.

x-relp: &relp
  build:
    context: .
    args:
      BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}
  init: true

x-ray-node: &ray-node
  <<: *relp
  shm_size: 2gb
  environment:
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?run make .env}
    # Ray sizes its store by the free memory, and moves it to disk if it does not fit in shm_size.
    RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES: "2000000000"
  healthcheck: &has-joined
    test: [CMD, python, -c, "from relp.execution.cluster import reach; assert reach('ray-head').has_node"]
    interval: 15s
    timeout: 30s
    start_period: 60s

services:
  postgres:
    image: ${POSTGRES_IMAGE:-postgres:15}
    # No `user`: the entry point needs root to take over a new volume, and then runs the server as postgres.
    restart: unless-stopped
    environment:
      POSTGRES_USER: mlflow
      POSTGRES_DB: mlflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make .env}
      # The images' own folder differs between 17 and 18, and from 18 on they refuse a volume at the old one.
      PGDATA: /srv/database
    volumes: ["database:/srv/database"]
    healthcheck:
      # Healthy means that MLflow can log in. The image sets the password only in a new volume, so an older volume
      # is given the one that .env has now, over loopback, where the server asks for none.
      test:
        - CMD-SHELL
        - |
          PGPASSWORD=$$POSTGRES_PASSWORD psql --host=postgres --username=mlflow --command='SELECT 1' ||
          psql --host=127.0.0.1 --username=mlflow --no-password --set=ON_ERROR_STOP=1 <<'SQL'
          \set password `printenv POSTGRES_PASSWORD`
          ALTER ROLE mlflow PASSWORD :'password';
          SQL
      interval: 5s
      retries: 12

  mlflow:
    <<: *relp
    restart: unless-stopped
    command:
      - mlflow
      - server
      - --host=0.0.0.0
      - --port=5000
      - --workers=${MLFLOW_WORKERS:-1}
      - --backend-store-uri=postgresql+psycopg2://mlflow@postgres/mlflow
      - --artifacts-destination=/srv/artifacts
      - --allowed-hosts=mlflow:*,localhost:*,127.0.0.1:*
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?run make .env}
      MLFLOW_DISABLE_TELEMETRY: "true"
      MLFLOW_DISABLE_AGENT_HINT: "1"
      MLFLOW_MODEL_CATALOG_URI: ""
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports: ["127.0.0.1:${MLFLOW_PORT:-5000}:5000"]
    volumes: ["artifacts:/srv/artifacts"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      # /health would answer even when the host name is refused or the database is down.
      # Docker passes its client's proxy on to every container, and a proxy does not know these services' names.
      test:
        - CMD
        - python
        - -c
        - |
          from urllib.request import ProxyHandler, build_opener
          build_opener(ProxyHandler({})).open("http://mlflow:5000/api/2.0/mlflow/experiments/get?experiment_id=0")
      interval: 10s
      start_period: 60s

  ray-head:
    <<: *ray-node
    restart: unless-stopped
    command: [relp, cluster, head, --host=ray-head, --cpus=0]
    # Only the runner uses these. Compose 2's `down --volumes` would keep a volume that only a profile's service has.
    volumes: ["results:/srv/results", "cache:/srv/cache"]

  ray-worker:
    <<: *ray-node
    restart: unless-stopped
    command: [relp, cluster, join, "ray-head:6379", "--cpus=${WORKER_CPUS:-1}"]
    deploy:
      replicas: ${WORKERS:-2}
    volumes: ["kernels:/srv/cache"]  # what one has compiled, the others and later ones load
    healthcheck:
      <<: *has-joined
      interval: 60s  # each check imports Ray, and no service waits for a worker
    depends_on:
      ray-head: {condition: service_healthy}

  runner:
    <<: *ray-node
    profiles: [run]
    entrypoint:
      - sh
      - -c
      # Data sets are fetched through the user's proxy, if Docker has one, but MLflow is reached directly.
      - |
        no_proxy=$${no_proxy:-$$NO_PROXY}
        [ "$$no_proxy" = '*' ] || no_proxy=mlflow$${no_proxy:+,$$no_proxy}
        export no_proxy NO_PROXY="$$no_proxy"
        exec relp run "$$@" executor.address=ray-head:6379 tracking.uri=http://mlflow:5000 output_dir=/srv/results
      - runner
    command: [benchmark]
    volumes: ["results:/srv/results", "cache:/srv/cache"]
    healthcheck: {disable: true}
    depends_on:
      mlflow: {condition: service_healthy}
      ray-head: {condition: service_healthy}

volumes:
  database:
  artifacts:
  results:
  cache:
  kernels:
