# From the repository's root: docker build -f deploy/Dockerfile -t spallcast .
# Bytewax has wheels for glibc and Python up to 3.12, so neither Alpine nor a newer Python will do.
FROM python:3.12-slim-bookworm AS build
COPY . /src
RUN python -m venv /opt/spallcast
RUN /opt/spallcast/bin/pip install --no-cache-dir --only-binary :all: -c /src/constraints.txt "/src[formats,notify,sparkplug]"

FROM python:3.12-slim-bookworm
COPY --from=build /opt/spallcast /opt/spallcast
RUN install -d -m 0750 -o 10001 -g 10001 /var/lib/spallcast
USER 10001:10001
VOLUME /var/lib/spallcast
ENTRYPOINT ["/opt/spallcast/bin/spallcast"]
CMD ["run", "/etc/spallcast/spallcast.yaml"]
