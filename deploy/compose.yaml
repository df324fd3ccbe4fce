# Gustline and an S3 server on one machine. docs/deployment.md says how to fill ./secrets.
name: gustline

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging: {driver: local}

services:
  gustline:
    <<: *confined
    image: gustline:0.1.0
    build: {context: .., dockerfile: deploy/Dockerfile}
    command:
      - serve
      - --status-listen=0.0.0.0:50052
      - --tls-cert=/etc/gustline/tls.crt
      - --tls-key=/etc/gustline/tls.key
      - --access=/etc/gustline/access.toml
      - --drain=10s
      - --log-format=json
      - --format=json
    env_file: [./secrets/store.env]
    environment:
      GUSTLINE_STORE: s3://gustline/store
      AWS_ENDPOINT: http://s3:8333
      AWS_ALLOW_HTTP: "true"
      AWS_REGION: us-east-1
    volumes:
      # The folder rather than its files: a mounted file does not follow its replacement.
      - type: bind
        source: ./secrets/server
        target: /etc/gustline
        read_only: true
    ports:
      - "50051:50051"
      # Health and metrics ask for no key.
      - "127.0.0.1:50052:50052"
    networks: [default, store]
    depends_on:
      s3: {condition: service_healthy}
    mem_limit: 4g
    # The drain, and five seconds to hand over trainings.
    stop_grace_period: 20s

  s3:
    <<: *confined
    image: chrislusf/seaweedfs:4.18
    user: "1000:1000"
    entrypoint: [weed]
    command:
      - -logtostderr
      - server
      - -dir=/data
      # The master, the volume server and the filer check no keys, so they stay on loopback.
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -master.telemetry=false
      - -master.volumeSizeLimitMB=1024
      - -volume.max=0
      - -s3
      - -s3.ip.bind=0.0.0.0
      - -s3.port=8333
      - -s3.port.iceberg=0
    # The second holds the key that guards SeaweedFS's administrative gRPC calls.
    env_file: [./secrets/store.env, ./secrets/seaweedfs.env]
    healthcheck:
      # A signed write beside the store. The first one makes the bucket.
      test:
        - CMD-SHELL
        - >-
          echo "user = $$AWS_ACCESS_KEY_ID:$$AWS_SECRET_ACCESS_KEY" |
          curl --config - --fail --silent --show-error --request PUT
          --aws-sigv4 aws:amz:us-east-1:s3 --header 'x-amz-content-sha256: UNSIGNED-PAYLOAD'
          http://127.0.0.1:8333/gustline/healthy
      interval: 10s
      timeout: 5s
      start_period: 60s
    volumes:
      - {type: volume, source: store, target: /data}
    tmpfs: [/tmp]
    networks: [store]
    stop_grace_period: 40s

networks:
  store: {internal: true}

volumes:
  store: {}
