import os
import shutil
import socket
import subprocess
import time

import pytest


def program(name):
    if path := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
        return path
    reason = f"needs {name}: apt-get install {name}"
    return (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture
def certificate(tmp_path):
    """Makes a self-signed certificate for loopback, with its key beside it."""

    def make(name):
        path = tmp_path / f"{name}.pem"
        options = [
            "req",
            "-x509",
            "-nodes",
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:P-256",
            "-days",
            "2",
        ]
        names = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
        files = ["-out", path, "-keyout", path.with_suffix(".key")]
        subprocess.run([program("openssl"), *options, *names, *files], check=True)
        return path

    return make


class Mosquitto:
    """A broker of the test's own, on a free port of loopback."""

    def __init__(self, folder):
        self.config, self.process = folder / "mosquitto.conf", None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]

    def start(self, *lines):
        # Started by root, it would otherwise become a user who cannot read the test's files.
        common = ["user root", f"listener {self.port} 127.0.0.1"]
        self.config.write_text("\n".join([*common, *(lines or ["allow_anonymous true"]), ""]))
        self.process = subprocess.Popen([program("mosquitto"), "-c", self.config])
        for _ in range(1000):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.01)
        pytest.fail("Mosquitto did not start")

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path)
    try:
        broker.start()
        yield broker
    finally:
        broker.stop()
