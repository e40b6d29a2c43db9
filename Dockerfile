ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

COPY pyproject.toml constraints.txt README.md /build/
COPY pipeline /build/pipeline
COPY conf /build/conf
COPY experiments /build/experiments
RUN pip install --no-cache-dir --constraint /build/constraints.txt '/build[postgres]' && rm -r /build

# A named volume takes its owner from the folder that it is first mounted on.
RUN useradd --uid 1000 --create-home relp \
    && install --directory --owner relp /srv/cache /srv/results /srv/artifacts
USER relp
WORKDIR /home/relp
ENV RELP_CACHE_DIR=/srv/cache
CMD ["relp", "--help"]
