# From the project's root:  docker build -f docker/Dockerfile -t fracinv .
FROM dolfinx/dolfinx:v0.11.0

# The base image finds DOLFINx through its PYTHONPATH, so nothing here sets that.
COPY pyproject.toml README.md LICENSE /opt/fracinv/
COPY fenics_fracinv /opt/fracinv/fenics_fracinv
COPY demos /opt/fracinv/demos
COPY docker/install.sh /opt/fracinv/docker/
RUN sh /opt/fracinv/docker/install.sh

# Any user may run it: pass --user "$(id -u):$(id -g)" to own what is written to the mounted folder.
ENV HOME=/tmp
USER 1000:1000
WORKDIR /data
CMD ["fracinv", "--help"]
