# spallcast and its broker. Both read the host's /etc/mosquitto and /etc/spallcast, which
# docs/deployment.md sets up. The broker's certificate must also hold the name `mosquitto`.
services:
  mosquitto:
    image: eclipse-mosquitto:2.0
    command: [mosquitto, -c, /etc/mosquitto/mosquitto.conf]
    user: "1883:1883"
    ports: ["8883:8883"]
    volumes:
      - /etc/mosquitto:/etc/mosquitto:ro
      - /var/lib/mosquitto:/var/lib/mosquitto
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 60s  # it saves its queue as it stops

  spallcast:
    build: {context: .., dockerfile: deploy/Dockerfile}
    hostname: spallcast  # names its topic under spallcast/service
    depends_on: [mosquitto]
    # For the page, the config needs: http: {listen: "0.0.0.0:8080", token_file: page-token}
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - /etc/spallcast:/etc/spallcast:ro
      - state:/var/lib/spallcast
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 10s
    logging: {driver: local}  # which rotates

volumes:
  state:
