"""Mosquitto on the shipped config and ACL, with throw-away certificates and passwords."""

import subprocess
from pathlib import Path

from spallcast.connectors.mqtt.settings import Broker, Login, Tls

from .brokers import Mosquitto

DEPLOY = Path(__file__).parents[2] / "deploy"
USERS = ("sensor", "spallcast", "hmi")


def password_of(user):
    return f"made-up-{user}-Pa55"


def certificate(folder, name, signer=None, host=None):
    """Writes name.crt and name.key: an authority, or with `signer`, one that it signed."""
    command = ["openssl", "req", "-x509", "-nodes", "-days", "2", "-subj", f"/CN={name}"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
    command += ["-out", f"{name}.crt", "-keyout", f"{name}.key"]
    if signer:
        command += ["-CA", f"{signer}.crt", "-CAkey", f"{signer}.key"]
        command += ["-addext", "basicConstraints=CA:FALSE"]
    if host:
        command += ["-addext", f"subjectAltName=DNS:{host}"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


class SecureMosquitto(Mosquitto):
    """Only paths and the listener's address differ from deploy/mosquitto.conf."""

    def __init__(self, folder, *, client_certificates=False):
        super().__init__(folder)
        self.url = f"mqtts://localhost:{self.port}"
        self.certs = self.folder / "certs"
        self.certs.mkdir()
        certificate(self.certs, "ca")
        certificate(self.certs, "server", "ca", host="localhost")
        for user in USERS:
            (self.folder / f"{user}.password").write_text(f"{password_of(user)}\n")
        passwords = self.folder / "passwords"
        passwords.write_text("".join(f"{user}:{password_of(user)}\n" for user in USERS))
        subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
        (self.folder / "mosquitto.acl").write_text((DEPLOY / "mosquitto.acl").read_text())

        shipped = (DEPLOY / "mosquitto.conf").read_text()
        changes = {"/etc/mosquitto": str(self.folder), "/var/lib/mosquitto": str(self.folder)}
        changes["listener 8883"] = f"listener {self.port} 127.0.0.1"
        if client_certificates:
            changes |= {f"#{key}": key for key in ("cafile", "require_cert", "use_identity")}
        for old, new in changes.items():
            assert old in shipped
            shipped = shipped.replace(old, new)
        conf = self.folder / "mosquitto.conf"
        stay_this_user = conf.read_text().splitlines()[0]
        conf.write_text(f"{stay_this_user}\n{shipped}")

    def as_user(self, user):
        login = Login(user=user, password_file=self.folder / f"{user}.password")
        return Broker(self.url, Tls(ca=self.certs / "ca.crt"), login)
