# From the project's top folder:
#   STREAM_ENHANCE_TOKEN=... ADDRESS=192.0.2.10 docker compose -f docker/compose.yaml up --build
services:
  stream-enhance:
    image: stream-enhance:0.4.0
    build:
      context: ..
      dockerfile: docker/Dockerfile
    restart: unless-stopped
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: [/tmp]
    volumes:
      - data:/data
      # - ./cameras.yaml:/config/cameras.yaml:ro
    environment:
      # Without a token, one is generated and printed at each start.
      STREAM_ENHANCE_TOKEN: ${STREAM_ENHANCE_TOKEN:-}
      # STREAM_ENHANCE_CONFIG: /config/cameras.yaml
      # For recorders. Publish the port below too.
      # STREAM_ENHANCE_RTSP_PORT: 8554
      # WebRTC takes one UDP port for each viewer. ADDRESS is this machine's, as viewers reach it.
      STREAM_ENHANCE_WEBRTC_PORTS: 50000-50049
      STREAM_ENHANCE_WEBRTC_ADDRESS: ${ADDRESS:-127.0.0.1}
    # On Linux, `network_mode: host` can replace these ports and the two WebRTC settings.
    ports:
      - "8000:8000"
      # - "8554:8554"
      - "50000-50049:50000-50049/udp"

volumes:
  data:
