# From the repository's root: docker build -f deploy/Dockerfile -t hexlane .
# Debian's packages follow its security updates, so they are not pinned.
# hadolint global ignore=DL3008

FROM debian:trixie-slim AS base
# proj-data has the geoid, and postgresql-client the programs behind `hexlane backup`.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        ca-certificates postgresql-client proj-data python3 tini \
    && rm -rf /var/lib/apt/lists/*
# Numba's cache is otherwise valid only on the processor model that built the image.
ENV PATH=/opt/hexlane/bin:$PATH NUMBA_CPU_NAME=generic

FROM base AS build
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-venv \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY . .
# As constraints, the lock fixes every version without bringing in the development tools.
RUN python3 -m venv /opt/hexlane \
    && pip install --no-cache-dir --constraint requirements.lock . \
    && NUMBA_CACHE_DIR=/opt/hexlane/numba \
        python -I -c "from app.services.planning.calls import warm_up; warm_up()"

FROM base
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp hexlane
COPY --from=build /opt/hexlane /opt/hexlane
COPY --chmod=755 deploy/entrypoint.sh /opt/hexlane/entrypoint.sh
ENV NUMBA_CACHE_DIR=/tmp/numba
USER 10001:10001
WORKDIR /tmp
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-I", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["tini", "--", "/opt/hexlane/entrypoint.sh"]
CMD ["serve", "--host", "0.0.0.0"]
