"""Servers on node-opcua, which shares no code with the client under test."""

import base64
import hashlib
import json
import subprocess
import threading
from pathlib import Path

from tests.service.opcua.support import VALUES
from tests.support import free_port

FOLDER = Path(__file__).parent.parent / "node"

_TYPES = {bool: "Boolean", int: "Int32", float: "Double", str: "String"}


def node(name):
    return f"nsu=urn:plant;s={name}"


def state_signal(name):
    return {"state": {"node": node(name), "values": VALUES}}


class Host:
    """One Node.js process, which may run several servers."""

    def __init__(self, folder):
        assert (FOLDER / "node_modules").is_dir(), f"run `npm install --no-package-lock` in {FOLDER}"
        self.folder = folder
        self._lock = threading.Lock()
        with (folder / "node.log").open("a") as log:
            self._process = subprocess.Popen(
                ["node", FOLDER / "server.js"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True
            )

    def ask(self, command, **arguments):
        with self._lock:
            print(json.dumps({"command": command, **arguments}), file=self._process.stdin, flush=True)
            answer = json.loads(self._process.stdout.readline())
        assert "error" not in answer, answer["error"]
        return answer["result"]

    def kill(self):
        self._process.kill()
        self._process.communicate()


class Plc:
    def __init__(self, host, port=None):
        self.host, self.port = host, port or free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"

    def ask(self, command, **arguments):
        return self.host.ask(command, port=self.port, **arguments)

    def start(self, values=None, history=None, pki="pki", **settings):
        started = self.ask("start", folder=str(self.host.folder / pki), nodes=_nodes(values or {}, history), **settings)
        self.namespace_index = started["index"]
        self.fingerprint = "sha256:" + hashlib.sha256(base64.b64decode(started["certificate"])).hexdigest()
        return self

    def add(self, values, history=None):
        """A value may be a pair of an OPC UA type and a value."""
        self.ask("add", nodes=_nodes(values, history))

    def set(self, values, **details):
        """Gives the time of the change, by the server's own record."""
        return self.ask("set", values=values, **details)

    def trust(self, der, user=False):
        self.ask("trust", certificate=base64.b64encode(der).decode(), user=user)


def _nodes(values, history):
    typed = {
        name: value if isinstance(value, tuple) else (_TYPES[type(value)], value) for name, value in values.items()
    }
    return [{"name": name, "type": kind, "value": value, "history": history} for name, (kind, value) in typed.items()]
