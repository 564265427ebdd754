# The same layout as `make image`, for those who build with Docker, Podman or Buildah.
ARG GO_IMAGE=golang:1.26
FROM --platform=$BUILDPLATFORM $GO_IMAGE AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION=devel
RUN CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH go build -trimpath \
      -ldflags "-s -w -X github.com/bkifd/bkifd/internal/version.release=$VERSION" \
      -o /image/usr/local/bin/ ./cmd/... && \
    install -D -m 644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt && \
    install -d -m 1777 /image/tmp && \
    echo 'bkifd:x:65532:65532::/tmp:/sbin/nologin' > /image/etc/passwd && \
    echo 'bkifd:x:65532:' > /image/etc/group

FROM scratch
COPY --from=build /image /
ENV PATH=/usr/local/bin
USER 65532:65532
CMD ["coordinator", "--help"]
