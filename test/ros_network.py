"""Real nodes as child processes, and a node of the test's own that talks to them over DDS."""

import subprocess
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

from ipp_planner.nodes.bringup.processes import Process

PATIENCE = 90  # seconds; only a failing test waits this long


class Child(subprocess.Popen):
    def __init__(self, command, log_path):
        self.log_path = log_path
        with log_path.open("w") as log:
            super().__init__(command, stdout=log, stderr=subprocess.STDOUT, cwd=log_path.parent)

    @property
    def log(self):
        return self.log_path.read_text()

    def stop(self):
        self.terminate()
        try:
            return self.wait(PATIENCE)
        finally:
            self.kill()


class Network:
    """The test's node spins only inside `wait_for` and `call`, so tests need no locks."""

    def __init__(self, folder):
        self.folder, self.children = folder, []
        self.context = rclpy.Context()
        self.context.init()
        self.node = rclpy.create_node("test", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def start(self, node, namespace="", **parameters):
        return self.run(Process(node, namespace, parameters).command(), node)

    def run(self, command, name="process"):
        self.children.append(Child(command, self.folder / f"{len(self.children)}-{name}.log"))
        return self.children[-1]

    def record(self, kind, topic, qos=100):
        """A list that grows by every message on the topic."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, qos=100):
        return self.node.create_publisher(kind, topic, qos)

    def wait_for(self, condition, what="", timeout=PATIENCE):
        """Spin until `condition()` is true, and return it. A child's traceback ends the wait at once."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, f"timed out waiting for {what or 'a condition'}"
            crashed = [child for child in self.children if child.poll() == 1]
            assert not crashed, crashed[0].log
            self.executor.spin_once(timeout_sec=0.05)
        return result

    def let_pass(self, seconds):
        end = time.monotonic() + seconds
        self.wait_for(lambda: time.monotonic() >= end, timeout=seconds + PATIENCE)

    def call(self, service, kind=Trigger, **request):
        client = self.node.create_client(kind, service)
        self.wait_for(client.service_is_ready, service)
        future = client.call_async(kind.Request(**request))
        self.wait_for(future.done, f"an answer from {service}")
        self.node.destroy_client(client)
        return future.result()

    def close(self):
        try:  # First, as Fast DDS can crash in taking leave of a peer that has just been killed.
            self.executor.shutdown()
            self.node.destroy_node()
            self.context.shutdown()
        finally:
            for child in self.children:
                child.kill()
                child.wait()
                print(f"--- {child.log_path.name}\n{child.log}")
        assert not [child.log_path.name for child in self.children if "Traceback" in child.log]
