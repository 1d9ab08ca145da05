ARG BASE=python:3.13-slim

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml README.md config/constraints.txt ./
COPY engine engine
COPY service service
RUN python3 -m venv /opt/plantrel \
    && /opt/plantrel/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/plantrel/bin/pip uninstall --yes pip

FROM ${BASE}
COPY --from=build /opt/plantrel /opt/plantrel
RUN useradd --uid 10001 --no-create-home --home-dir /nonexistent --shell /usr/sbin/nologin plantrel \
    && install -d -o plantrel -g plantrel /var/lib/plantrel
# With a read-only root, the volume is the one place where an import can stage its rows.
ENV PATH=/opt/plantrel/bin:$PATH TMPDIR=/var/lib/plantrel
USER 10001
VOLUME /var/lib/plantrel
EXPOSE 9840
HEALTHCHECK --start-period=60s CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9840, timeout=10); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["plantrel"]
CMD ["serve", "/etc/plantrel/plant.yaml", "--data", "/var/lib/plantrel", "--listen", "0.0.0.0:9840"]
