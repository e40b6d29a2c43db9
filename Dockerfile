ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

# A named volume takes its owner from the folder that it is first mounted on.
RUN useradd --uid 1000 --create-home relp \
    && install --directory --owner relp /srv/cache /srv/results /srv/artifacts

# The dependencies have a layer of their own, which a change in the source leaves alone.
WORKDIR /build
COPY pyproject.toml constraints.txt ./
RUN python -c 'import tomllib; own = tomllib.load(open("pyproject.toml", "rb")); project = own["project"]; \
print(*own["build-system"]["requires"], *project["dependencies"], *project["optional-dependencies"]["postgres"], sep="\n")' \
    > requirements.txt \
    && pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt

COPY README.md ./
COPY conf conf
COPY experiments experiments
COPY pipeline pipeline
RUN pip install --no-cache-dir --no-deps --no-build-isolation .

USER relp
WORKDIR /home/relp
ENV RELP_CACHE_DIR=/srv/cache
CMD ["relp", "--help"]
