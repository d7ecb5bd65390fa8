"""A mosquitto of the test's own on loopback, and a plain paho client to talk to the gateway."""

import getpass
import json
import socket
import subprocess
import time

from paho.mqtt import client as mqtt

from tests.support.files import free_port, program


class Mosquitto:
    def __init__(self, folder):
        self._program, self._folder = program("mosquitto"), folder
        self.port, self._process, self._clients = free_port(), None, []

    def start(self, extra=""):
        config = self._folder / "mosquitto.conf"
        config.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nallow_anonymous true\n{extra}"
        )
        self._process = subprocess.Popen([self._program, "-c", config], stderr=subprocess.DEVNULL)
        for _ in range(1000):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return self
            time.sleep(0.01)
        raise AssertionError("mosquitto did not start")

    @property
    def pid(self):
        return self._process.pid

    def listen(self, tls=()):
        self._clients.append(Listener(self.port, tls))
        return self._clients[-1]

    def stop(self):
        while self._clients:
            self._clients.pop().close()
        if self._process:
            self._process.terminate()
            self._process.wait()


class Listener:
    def __init__(self, port, tls=()):
        self.messages, ready = [], []
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.on_connect = lambda client, *_: client.subscribe("cem/house/#", qos=1)
        self.client.on_subscribe = lambda *_: ready.append(True)
        if tls:
            self.client.tls_set(*tls)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        for _ in range(1000):
            if not ready:
                time.sleep(0.01)

    def texts(self, name):
        return [
            message.payload.decode()
            for message in list(self.messages)
            if message.topic == f"cem/house/{name}"
        ]

    def seen(self, name):
        return [json.loads(text) for text in self.texts(name)]

    def statuses(self, body, actor="dso"):
        return [answer["status"] for answer in self.seen(f"response/{actor}") if answer["id"] == body["id"]]

    def publish(self, topic, body, retain=False):
        self.client.publish(topic, json.dumps(body), qos=1, retain=retain).wait_for_publish(10)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
