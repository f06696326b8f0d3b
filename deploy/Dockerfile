# From the repository's root: docker build -f deploy/Dockerfile -t kithgraph .

# This image has the C toolchain, make and perl that librdkafka and OpenSSL need.
FROM docker.io/library/rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
# `--build-arg FEATURES=text-model` makes an image that can run `text.model`.
ARG FEATURES=
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo install --locked --path . --root /out --features "$FEATURES"

FROM docker.io/library/debian:bookworm-slim
# A numeric user, so that Kubernetes can tell that it is not root.
RUN groupadd --gid 10001 kithgraph \
    && useradd --uid 10001 --gid 10001 --no-create-home --shell /usr/sbin/nologin kithgraph \
    && install -d -o 10001 -g 10001 -m 0750 /var/lib/kithgraph
# For brokers with a certificate from a public authority.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/bin/kithgraph /usr/local/bin/
# On this address, `run` and `demo` ask for KITHGRAPH_HTTP__TOKEN.
ENV KITHGRAPH_HTTP__LISTEN=0.0.0.0:9464
ENV KITHGRAPH_STATE__DIR=/var/lib/kithgraph
USER 10001:10001
WORKDIR /var/lib/kithgraph
VOLUME /var/lib/kithgraph
EXPOSE 9464
ENTRYPOINT ["kithgraph"]
CMD ["run"]
