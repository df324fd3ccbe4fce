# From the repository's root: docker build --file deploy/Dockerfile --tag gustline:0.1.0 .

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo build --release --locked --package gustline \
    && install --strip target/release/gustline /gustline

FROM debian:bookworm-slim
# The roots that a cloud store's certificate is checked against.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /source/LICENSE /usr/share/doc/gustline/
COPY --from=build /gustline /usr/local/bin/
# No VOLUME: a store that nobody mounted would look durable and vanish with the container.
RUN install --directory --owner 65532 --group 65532 /var/lib/gustline
# A number, so that Kubernetes can tell that it is not root.
USER 65532:65532
# Beyond loopback, the server starts only once it is told how to check its callers.
ENV GUSTLINE_LISTEN=0.0.0.0:50051
ENV GUSTLINE_STORE=/var/lib/gustline
EXPOSE 50051
ENTRYPOINT ["gustline"]
CMD ["serve"]
