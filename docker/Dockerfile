# docker build -f docker/Dockerfile -t uagraph .
FROM python:3.12-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/uagraph && /opt/uagraph/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.12-slim
COPY --from=build /opt/uagraph /opt/uagraph
RUN useradd --system --uid 10001 uagraph && install -d -o uagraph /data
ENV PATH=/opt/uagraph/bin:$PATH UAGRAPH_DATA_DIR=/data UAGRAPH_HOST=0.0.0.0 UAGRAPH_PORT=3030
USER uagraph
VOLUME /data
EXPOSE 3030
HEALTHCHECK --start-period=20s CMD ["python", "-c", "import os, urllib.request as r; r.urlopen(f'http://127.0.0.1:{os.environ[\"UAGRAPH_PORT\"]}/health', timeout=4)"]
CMD ["uagraph", "serve"]
