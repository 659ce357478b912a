# UAGRAPH_READ_TOKEN=… UAGRAPH_WRITE_TOKEN=… docker compose -f docker/compose.yaml up
# To run on Fuseki, add `--profile fuseki` and set UAGRAPH_STORE_URL=http://fuseki:3030/ds.
name: uagraph

services:
  uagraph:
    build: { context: .., dockerfile: docker/Dockerfile }
    hostname: uagraph  # part of the certificate that servers are told to trust
    restart: unless-stopped
    ports: ["127.0.0.1:3030:3030"]
    volumes: ["data:/data"]
    environment:
      UAGRAPH_READ_TOKEN: ${UAGRAPH_READ_TOKEN:-}
      UAGRAPH_WRITE_TOKEN: ${UAGRAPH_WRITE_TOKEN:-}
      UAGRAPH_STORE_URL: ${UAGRAPH_STORE_URL:-}

  fuseki:  # has no log-in, so its port is not published
    profiles: [fuseki]
    build: { context: .., dockerfile: docker/Dockerfile.fuseki }
    restart: unless-stopped
    volumes: ["fuseki:/data"]

volumes:
  data:
  fuseki:
