FROM python:3.13-slim

ENV PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/data/numba

COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt '/src[postgres]' \
    && useradd --uid 10001 --no-create-home kwartier \
    && install --directory --owner kwartier /data

USER 10001
# The default database is a file in the working directory.
WORKDIR /data
VOLUME /data
EXPOSE 8000

# The first start compiles the solver, hence the long start period.
HEALTHCHECK --interval=30s --timeout=5s --start-period=300s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=4)"]

# Off loopback, the service refuses to start without KWARTIER_ADMIN_TOKEN.
ENTRYPOINT ["kwartier"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
