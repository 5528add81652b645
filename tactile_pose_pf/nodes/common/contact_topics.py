"""The contact between the object and the scene, in full and as stock messages."""

from geometry_msgs.msg import PointStamped, WrenchStamped

from tactile_pose_pf.filter.estimator import Estimate
from tactile_pose_pf.geometry.scene_poses import LIKELY_CONTACT
from tactile_pose_pf.messages import contacts
from tactile_pose_pf.msg import ExternalContact
from tactile_pose_pf.nodes.common.base import BaseNode

CONTACT_TOPIC = "object/contact"


class ContactTopics:
    def __init__(self, node: BaseNode, depth: int) -> None:
        self._contact = node.advertise(ExternalContact, CONTACT_TOPIC, depth)
        self._wrench = node.advertise(WrenchStamped, f"{CONTACT_TOPIC}_wrench", depth)
        self._point = node.advertise(PointStamped, f"{CONTACT_TOPIC}_point", depth)

    def send(self, estimate: Estimate) -> None:
        if contact := estimate.external:
            header = estimate.stamp_ns, estimate.frame_id
            self._wrench.send(contacts.wrench(*header, contact))
            self._contact.send(contacts.contact(*header, contact))
            if contact.probability > LIKELY_CONTACT:
                self._point.send(contacts.point(*header, contact))
