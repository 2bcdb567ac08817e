FROM python:3.11.14-slim-bookworm AS build
WORKDIR /src
# Dependencies come first, so that a change to the code reuses their layer.
COPY requirements.txt ./
RUN python -m venv /opt/midroll \
    && /opt/midroll/bin/pip install --no-cache-dir --only-binary :all: --requirement requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY policies policies
COPY service service
# `pip check` fails the build if requirements.txt has fallen behind pyproject.toml.
RUN /opt/midroll/bin/pip install --no-cache-dir --no-deps . \
    && /opt/midroll/bin/pip check

FROM python:3.11.14-slim-bookworm
# ffmpeg is for `midroll insert`. Debian's archive keeps only its newest build, so it has no pin.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ffmpeg \
    && rm --recursive --force /var/lib/apt/lists/*
RUN groupadd --gid 10001 midroll \
    && useradd --uid 10001 --gid 10001 --create-home midroll \
    && install --directory --owner 10001 --group 10001 /data \
    # A relay keeps its sign-ins in ~/.midroll/tokens, which must outlive the container.
    && ln --symbolic /data /home/midroll/.midroll
COPY --from=build /opt/midroll /opt/midroll
# XDG_DATA_HOME, not MIDROLL_DATA_DIR: a default folder is one that the demo stays out of.
ENV PATH=/opt/midroll/bin:$PATH \
    XDG_DATA_HOME=/data \
    MIDROLL_HOST=0.0.0.0 \
    MIDROLL_PORT=8000
USER 10001:10001
WORKDIR /home/midroll
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client, os; p = os.environ['MIDROLL_PORT']; c = http.client.HTTPConnection('127.0.0.1', int(p) if p.isdecimal() else 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["midroll"]
CMD ["serve"]
