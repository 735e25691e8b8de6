# From the repository's root: docker build -f deploy/Dockerfile -t coverstream:0.2.0 .

FROM python:3.11-slim-bookworm AS base
ENV PATH=/opt/venv/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/cache \
    NUMBA_CPU_FEATURES=""

# Machine code is cached for one CPU model. Naming a baseline makes the builder's cache fit every host.
FROM base AS base-amd64
ENV NUMBA_CPU_NAME=x86-64-v2

FROM base AS base-arm64
ENV NUMBA_CPU_NAME=generic

# hadolint ignore=DL3006
FROM base-${TARGETARCH} AS build
WORKDIR /src
COPY pyproject.toml README.md deploy/constraints.txt ./
COPY schemas schemas
COPY consumer consumer
RUN python -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --constraint constraints.txt ".[avro,costs,protobuf]" \
    && coverstream compile

# hadolint ignore=DL3006
FROM base-${TARGETARCH}
COPY --from=build /opt/venv /opt/venv
COPY --from=build /opt/cache /opt/cache
ENV COVERSTREAM_HTTP_HOST=0.0.0.0
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --interval=15s --start-period=30s \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ.get('COVERSTREAM_HTTP_PORT') or 9464)); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["coverstream"]
CMD ["run"]
