# A worker image for Dataflow, or for Flink with --environment_type=DOCKER. From the checkout's root:
#
#   docker build --platform linux/amd64 -f pipelines/dataflow/Dockerfile -t IMAGE .
#
# PYTHON and BEAM must be the versions on the machine that launches the job.
ARG PYTHON=3.11
ARG BEAM=2.78.0
# Dataflow's workers are x86-64, even if an Arm laptop builds the image. For Arm workers, change both platforms.
ARG PLATFORM=linux/amd64
FROM --platform=${PLATFORM} apache/beam_python${PYTHON}_sdk:${BEAM}
ARG BEAM

COPY setup.py pyproject.toml /tmp/cjkseg/
COPY cjkseg_beam /tmp/cjkseg/cjkseg_beam
RUN CJKSEG_PRECOMPILE=0 pip install --no-cache-dir "apache-beam==${BEAM}" "/tmp/cjkseg[gcs,s3]" && rm -r /tmp/cjkseg
# Compiles the kernels for every option, so that no worker has to. They serve any processor of this architecture.
RUN python -m cjkseg_beam.precompile

# The base image's entry point, /opt/apache/beam/boot, starts the worker.
