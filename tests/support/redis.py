"""A real redis-server on loopback, and real `uagraph worker` processes."""

import os
import shutil
import signal
import subprocess
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
import redis
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from tests.support.service import UAGRAPH, eventually, free_port


def _write_certificate(path):
    """Write a self-signed certificate for 127.0.0.1, followed by its key."""
    key, name, now = (
        ec.generate_private_key(ec.SECP256R1()),
        x509.Name.from_rfc4514_string("CN=broker"),
        datetime.now(UTC),
    )
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False)
    certificate = builder.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM)
    path.write_bytes(certificate + key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))


class Redis:
    password = "broker-s3cret"

    def __init__(self, folder):
        """It also listens for TLS, at `tls_url`, with a certificate that only that URL trusts."""
        if not shutil.which("redis-server"):
            pytest.skip("needs redis-server, as in `apt install redis-server`")
        self.folder, self.port, self.tls_port = folder, free_port(), free_port()
        while self.tls_port == self.port:
            self.tls_port = free_port()
        _write_certificate(folder / "tls.pem")
        self.tls_url = f"rediss://:{self.password}@127.0.0.1:{self.tls_port}/1?ssl_ca_certs={folder / 'tls.pem'}"
        self.url = f"redis://:{self.password}@127.0.0.1:{self.port}/1"
        self.client = redis.Redis.from_url(self.url)
        self.start()

    def start(self):
        """Empty, since nothing is saved."""
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", "", "--requirepass", self.password]
        options += ["--tls-port", str(self.tls_port), "--tls-auth-clients", "no"]
        options += ["--tls-cert-file", "tls.pem", "--tls-key-file", "tls.pem"]
        with (self.folder / "log.txt").open("a") as log:
            self.process = subprocess.Popen(["redis-server", *options], cwd=self.folder, stdout=log, stderr=log)

        def is_up():
            assert self.process.poll() is None, (self.folder / "log.txt").read_text()
            try:
                return self.client.ping()
            except redis.ConnectionError:
                return False

        eventually(is_up)

    def stop(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def monitored(self):
        """Every command that Redis gets meanwhile, as MONITOR quotes it. The list is whole after the block."""
        commands, connection = [], self.client.connection_pool.get_connection()
        connection.send_command("MONITOR")
        connection.read_response()

        def listen():
            while b"the end" not in (command := connection.read_response()):
                commands.append(command)

        listener = threading.Thread(target=listen)
        listener.start()
        try:
            yield commands
        finally:
            self.client.echo("the end")
            listener.join()
            connection.disconnect()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


class Worker:
    """It starts in the background, so that several can start at once."""

    def __init__(self, folder, *arguments, **settings):
        self.log = folder / "log.txt"
        environment = os.environ | {f"UAGRAPH_{name.upper()}": str(value) for name, value in settings.items()}
        command = [UAGRAPH, "worker", "--data-dir", str(folder / "data"), *arguments]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=folder, env=environment)

    def ready(self):
        def is_ready():
            assert self.is_alive, self.log.read_text()
            return self.logged("is ready")

        eventually(is_ready, 90)
        return self

    @property
    def is_alive(self):
        return self.process.poll() is None

    def logged(self, words):
        return self.log.read_text().count(words)

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
