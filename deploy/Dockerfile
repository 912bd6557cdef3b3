# From the project's root: docker build -f deploy/Dockerfile -t rtstream .
FROM python:3.11.13-slim-bookworm AS build
COPY . /src
RUN python -m venv /opt/rtstream && /opt/rtstream/bin/pip install --no-cache-dir /src
RUN install -D -m 755 /src/deploy/rtstream.sh /opt/rtstream/launcher/rtstream
RUN /opt/rtstream/bin/python /src/deploy/warm_up.py /opt/rtstream/launcher/rtstream

FROM python:3.11.13-slim-bookworm
# OpenMP, which LightGBM needs for pooling.
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --create-home --home-dir /var/lib/rtstream rtstream
COPY --from=build /opt/rtstream /opt/rtstream
# numba reads a cache only from a folder that it can also write.
RUN chown -R rtstream /opt/rtstream/cache
USER 10001
WORKDIR /var/lib/rtstream
VOLUME /var/lib/rtstream
ENV PATH=/opt/rtstream/launcher:$PATH RTSTREAM_HTTP=0.0.0.0:9108 RTSTREAM_LOG_FORMAT=json
EXPOSE 9108
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9108); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["rtstream"]
CMD ["--help"]
