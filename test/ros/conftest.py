import contextlib
import itertools
import time
from collections import defaultdict
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not here; `make test` brings it")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from tactile_pose_pf.msg import TactileReading

from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.transforms import TransformTree
from tactile_pose_pf.bags.writer import writing_bag
from tactile_pose_pf.files.stock import DEMO_OBJECT, ROLLING_BAG
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.messages import catalog, compose, convert
from tactile_pose_pf.messages.cdr import serialize
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.common.matching import RoundTrip
from tactile_pose_pf.nodes.demo.processes import NodeProcess, keep_traffic_local
from tactile_pose_pf.nodes.lifecycle import READY

keep_traffic_local()

TIMEOUT = 60
ROOT = "palm_link"
PLAYED = {
    "tactile/reading": TactileReading,
    "joint_states": JointState,
    "object/initialpose": PoseWithCovarianceStamped,
    "ground_truth/pose": PoseStamped,
}
_numbers = itertools.count()


class Probe:
    """The outside world of some node processes, in a namespace of their own."""

    def __init__(self, folder):
        self.folder, self.namespace = folder, f"/test{next(_numbers)}"
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.nodes, self.publishers, self.heard = {}, {}, defaultdict(list)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 20)

    def start(self, *names, **changes):
        """Every node is given every parameter, as by one shared parameter file."""
        parameters = {"object": DEMO_OBJECT, "world_frame": ROOT, "publish_tf": False}
        parameters |= {"source": "topic", "out": self.folder / "out"} | changes
        for name in names:
            remap = ["-r", f"__ns:={self.namespace}"]
            self.nodes[name] = NodeProcess(name, parameters, self.folder, remap)
        for name in names:
            self.wait_until_ready(name)

    def wait_until_ready(self, name, pause=0.02):
        """Spinning, as a node waits for its publishers to answer. The first start compiles."""
        self.until(lambda: self.nodes[name].has_said(READY), 600, pause)

    def match(self, *nodes):
        """Return once these nodes or names, or else all our processes, know our endpoints."""
        for node in nodes or self.nodes:
            name, until = (node, self.until) if type(node) is str else (node.get_name(), node.until)
            with contextlib.closing(RoundTrip(self.node, name)) as trip:
                until(trip.is_done)

    def close(self):
        for node in self.nodes.values():
            node.process.terminate()
        statuses = [node.stop() for node in self.nodes.values()]
        self.node.destroy_node()
        self.context.shutdown()
        assert not any(statuses), self.logs
        assert "Traceback" not in self.logs

    @property
    def logs(self):
        return "".join(node.output for node in self.nodes.values())

    def until(self, condition, timeout=TIMEOUT, pause=0.02):
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, f"waited in vain; the nodes said:\n{self.logs}"
            assert not any(node.process.poll() for node in self.nodes.values()), self.logs
            self.executor.spin_once(pause)
        return result

    def drain(self):
        """Run the callbacks of the messages that have arrived, as far as a few waits allow."""
        for _ in range(20):
            self.executor.spin_once(0)

    def listen(self, kind, topic, qos=1000):
        self.node.create_subscription(kind, topic, self.heard[topic].append, qos)
        self.until(lambda: self.node.count_publishers(topic))
        self.match()
        return self.heard[topic]

    def advertise(self, kind, topic, qos=1000, listeners=1):
        publisher = self.publishers[topic] = self.node.create_publisher(kind, topic, qos)
        self.until(lambda: publisher.get_subscription_count() >= listeners)
        self.match()
        return publisher

    def connect(self):
        for topic, kind in PLAYED.items():
            self.publishers[topic] = self.node.create_publisher(kind, topic, 1000)
        self.match()

    def send(self, topic, composed):
        self.publishers[topic].publish(serialize(composed))

    def play(self, recorded, answers):
        """As fast as the nodes go. Returns the answers, once each reading has one."""
        answers.clear()
        sent = 0
        for topic, message in recorded:
            self.send(topic, message)
            sent += topic == "tactile/reading"
            self.until(lambda least=sent - 1: len(answers) >= least)
        self.until(lambda: len(answers) >= sent)
        return list(answers)

    def call(self, service, kind=Trigger, **request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        answer = client.call_async(kind.Request(**request))
        self.until(answer.done)
        self.node.destroy_client(client)
        return answer.result()

    def set_object(self, name, source):
        parameter = Parameter("object", value=str(source)).to_parameter_msg()
        return self.call(f"{name}/set_parameters", SetParameters, parameters=[parameter]).results[0]

    def diagnostic(self, name, containing="", meanwhile=lambda: None):
        """The node's next status whose message holds some text."""
        self.drain()
        statuses = self.heard[f"{self.namespace}/{name}"]
        statuses.clear()

        def found():
            meanwhile()
            return next((status for status in statuses if containing in status.message), None)

        status = self.until(found)
        facts = defaultdict(lambda: "0", {pair.key: pair.value for pair in status.values})
        return SimpleNamespace(level=status.level, message=status.message, facts=facts)

    def _on_diagnostics(self, array):
        for status in array.status:
            self.heard[status.name].append(status)


@pytest.fixture
def probe(tmp_path):
    with contextlib.closing(Probe(tmp_path)) as made:
        yield made


@pytest.fixture
def make_node(probe):
    """Nodes in the probe's namespace. Each has `until`, which spins it as well as the probe."""
    with contextlib.ExitStack() as stack:

        def make(name, *assignments, kind=BaseNode):
            if not rclpy.ok():
                given = [word for one in assignments for word in ("-p", one)]
                arguments = ["--ros-args", "-r", f"__ns:={probe.namespace}", *given]
                rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
                stack.callback(rclpy.shutdown)
            node, executor = kind(name), SingleThreadedExecutor()
            stack.callback(node.destroy_node)
            executor.add_node(node)
            node.until = lambda done: probe.until(lambda: executor.spin_once(0) or done())
            return node

        yield make


@pytest.fixture(scope="module")
def lasting_probe(tmp_path_factory):
    """For nodes that the tests of a file share, since each takes seconds to start."""
    with contextlib.closing(Probe(tmp_path_factory.mktemp("nodes"))) as made:
        yield made


@pytest.fixture(scope="session")
def hand():
    return load_hand()


@pytest.fixture(scope="session")
def cuboid():
    return load_object(DEMO_OBJECT)


@pytest.fixture(scope="session")
def recorded():
    """A held object's bag as (topic, message), up to the joints after its 60th reading."""
    with open_bag(ROLLING_BAG) as bag:
        topics = [catalog.TF_TOPIC, *(f"/{topic}" for topic in PLAYED)]
        items = [(topic.lstrip("/"), message) for topic, _, message in bag.messages(topics)]
    readings = [n for n, (topic, _) in enumerate(items) if topic == "tactile/reading"]
    return items[: readings[60]]


@pytest.fixture(scope="session")
def episode(recorded, tmp_path_factory):
    """The same with no tf and all poses in the palm, as messages and as a bag."""
    tree = TransformTree()
    for message in (message for topic, message in recorded if topic == "tf"):
        tree.survey(message, static=False)
        tree.add(message)
    items, truths = [], {}
    for topic, message in (item for item in recorded if item[0] != "tf"):
        stamp_ns = convert.to_stamp(message.header)
        move = tree.lookup(ROOT, "world", stamp_ns, NS, hold=True)
        if topic == "object/initialpose":
            prior = convert.to_prior(message)
            placed = move @ prior.pose, move.rotate_covariance(prior.covariance)
            message = compose.pose_with_covariance(stamp_ns, ROOT, *placed)
        elif topic == "ground_truth/pose":
            truths[stamp_ns] = move @ convert.to_pose(message)
            message = compose.pose_stamped(stamp_ns, ROOT, truths[stamp_ns])
        items.append((topic, message))
    folder = tmp_path_factory.mktemp("bags") / "in_palm"
    with writing_bag(folder) as bag:
        for order, (topic, message) in enumerate(items):
            bag.write(f"/{topic}", message, order + 1)

    def first(frames):
        readings = [n for n, (topic, _) in enumerate(items) if topic == "tactile/reading"]
        return items[: readings[frames]]

    def one(topic):
        return next(message for name, message in items if name == topic)

    return SimpleNamespace(messages=items, bag=folder, truths=truths, first=first, one=one)
