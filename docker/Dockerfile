# From the project's top folder: docker build -f docker/Dockerfile -t stream-enhance:0.4.0 .
# Another base needs glibc, a shell, and Python 3.11 or newer as `python`, with its venv module.
ARG BASE=docker.io/library/python:3.13-slim-bookworm

FROM ${BASE} AS build
WORKDIR /src
# The libraries have a layer of their own, so that a change to the code does not fetch them again.
COPY pyproject.toml constraints.txt ./
RUN python -m venv /opt/stream-enhance \
    && python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep=chr(10))" > requirements.txt \
    && /opt/stream-enhance/bin/pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt
COPY LICENSE NOTICE.md ./
COPY stream_enhance stream_enhance
COPY --chmod=755 docker/entrypoint.sh /opt/stream-enhance/entrypoint.sh
RUN /opt/stream-enhance/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/stream-enhance/entrypoint.sh precompile

FROM ${BASE}
COPY --from=build /opt/stream-enhance /opt/stream-enhance
RUN install -d -o 10001 -g 10001 /data
USER 10001:10001
WORKDIR /data
ENV HOME=/data NUMBA_CACHE_DIR=/data/kernels PYTHONUNBUFFERED=1
VOLUME /data
# 8554 is for RTSP, which is off unless STREAM_ENHANCE_RTSP_PORT is set.
EXPOSE 8000 8554
HEALTHCHECK --interval=30s --timeout=10s --start-period=120s \
    CMD ["python", "-c", "import http.client, sys; c = http.client.HTTPConnection('127.0.0.1', 8000, 5); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["/opt/stream-enhance/entrypoint.sh"]
CMD ["serve", "--host=0.0.0.0", "--port=8000", "--state-dir=/data/state"]
