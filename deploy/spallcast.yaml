# For the systemd unit and the container alike: copy it to /etc/spallcast.
broker: mqtts://localhost:8883  # with compose.yaml: mqtts://mosquitto:8883
tls: {ca: ca.crt}
login: {user: spallcast, password_file: mqtt-password}
state_dir: /var/lib/spallcast
http: 127.0.0.1:8080
bearings:
  "#": {lead_time: 7d}
