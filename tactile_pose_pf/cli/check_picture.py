"""The picture that `check` draws: the taxels on the open hand, and the tags on the object."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from scipy.spatial import ConvexHull

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.files.atomic import replacing
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.sim.camera import looking_at
from tactile_pose_pf.tags.detector import UNIT_CORNERS

_AXIS_COLOURS = ("tab:red", "tab:green", "tab:blue")
_TAXEL, _NORMAL = "#303030", "tab:orange"


def draw(hand: Hand, model: ObjectModel | None, path: Path) -> None:
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure(figsize=(17 if model else 13, 8), dpi=130, layout="constrained")
        layout = [["front", "side", *[name] * bool(model)] for name in ("above", "below")]
        panels = figure.subplot_mosaic(layout, width_ratios=[3, 1.8, 1.6][: len(layout[0])])  # type: ignore[arg-type]
        _draw_hand(panels["front"], panels["side"], hand)
        if model:
            _draw_object(panels["above"], _view(np.array([1, -0.7, 0.6])), model)
            _draw_object(panels["below"], _view(np.array([-1, 0.7, -0.6])), model)
        for panel in panels.values():
            panel.set_aspect("equal", adjustable="datalim")
            panel.autoscale()
            panel.set_xlabel("mm")
        keys = {"taxel": _TAXEL, "normal": _NORMAL} | dict(zip("xyz", _AXIS_COLOURS, strict=True))
        handles = [Line2D([], [], color=colour, label=name) for name, colour in keys.items()]
        figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
        with replacing(path) as draft:
            figure.savefig(draft)


def _view(toward_viewer: Floats) -> Floats:
    """Takes metres to millimetres right, up and toward the viewer, with z upright."""
    up = (0, 1, 0) if abs(unit(toward_viewer)[2]) > 0.7 else (0, 0, 1)
    return 1000 * looking_at(toward_viewer, (0, 0, 0), up).rotation * (1, -1, -1)


def _opened(hand: Hand) -> tuple[Floats, Floats]:
    """Joint positions that turn the pads toward one axis of the root link, and that axis."""

    def facing(joints: Floats) -> Floats:
        return hand.module_poses(joints)[:, :3, 2].sum(axis=0)

    limits = {joint.name: joint.limits for joint in hand.kinematics.joints}
    joints = np.array([np.clip(0.0, *limits[name]) for name in hand.joint_names])
    axis = max([*np.eye(3), *-np.eye(3)], key=lambda axis: axis @ facing(joints))
    for n, name in reversed(list(enumerate(hand.joint_names))):
        tried = joints.copy()
        tried[n] = np.clip(np.pi / 2, *limits[name])
        if axis @ facing(tried) > axis @ facing(joints) + 0.5:
            joints = tried
    return joints, axis


def _draw_hand(front: Axes, side: Axes, hand: Hand) -> None:
    joints, facing = _opened(hand)
    view = _view(facing)
    turned = _view(view[:, 0])
    for panel, seen, title in ((front, view, "from the palm's side"), (side, turned, "edge on")):
        _draw_links(panel, seen, hand, joints)
        _draw_modules(panel, seen, hand, joints, labelled=panel is front)
        _draw_axes(panel, seen, Pose(), 0.02)
        panel.set_title(f"{hand.sources[0].name}, {title}")


def _draw_links(panel: Axes, view: Floats, hand: Hand, joints: Floats) -> None:
    links, outlines = hand.kinematics.link_poses(joints), []
    for shape in hand.body.shapes:
        pose = Pose.from_matrix(links[shape.link]) @ shape.origin
        flat = pose.apply(shape.mesh.vertices) @ view[:, :2]
        outlines.append(flat[ConvexHull(flat, qhull_options="QJ").vertices])
    panel.add_collection(PolyCollection(outlines, facecolor="#8fa3b82a", edgecolor="#8fa3b8"))


def _draw_modules(panel: Axes, view: Floats, hand: Hand, joints: Floats, labelled: bool) -> None:
    for module, matrix in zip(hand.modules, hand.module_poses(joints), strict=True):
        pose = Pose.from_matrix(matrix)
        points = pose.apply(module.positions) @ view[:, :2]
        tips = points + 0.003 * pose.rotate(module.normals) @ view[:, :2]
        normals = list(np.stack([points, tips], axis=1))
        panel.add_collection(LineCollection(normals, colors=_NORMAL, linewidths=0.6))
        panel.scatter(points[:, 0], points[:, 1], s=3, color=_TAXEL, linewidths=0, zorder=3)
        _draw_axes(panel, view, pose, 0.008)
        if labelled:
            wiring = f"\nslot {module.slot}" if module.board else ""
            _label(panel, points.mean(axis=0) + np.array([0, 4]), module.name + wiring)


def _draw_object(panel: Axes, view: Floats, model: ObjectModel) -> None:
    corners, lit = model.mesh.triangles @ view, model.mesh.face_normals @ unit(view[:, 2])
    order = [face for face in np.argsort(corners[:, :, 2].mean(axis=1)) if lit[face] > 0]
    shades = np.outer(0.55 + 0.45 * lit[order], (0.8, 0.86, 0.93))
    panel.add_collection(PolyCollection(list(corners[order, :, :2]), color=shades, linewidth=0.3))
    for tag in model.tags:
        if tag.pose.rotation[:, 2] @ view[:, 2] > 0:
            square = tag.pose.apply(tag.size * UNIT_CORNERS) @ view[:, :2]
            panel.add_collection(PolyCollection([square], facecolor="white", edgecolor="black"))
            _draw_axes(panel, view, tag.pose, tag.size / 2)
            _label(panel, (square[0] + square.mean(axis=0)) / 2, str(tag.id))
    _draw_axes(panel, view, Pose(), model.diagonal / 6)
    panel.set_title(model.name)


def _draw_axes(panel: Axes, view: Floats, pose: Pose, length: float) -> None:
    ends = [[pose.translation, end] @ view[:, :2] for end in pose.apply(length * np.eye(3))]
    panel.add_collection(LineCollection(ends, colors=_AXIS_COLOURS, linewidths=1.6, zorder=4))


def _label(panel: Axes, place: Floats, text: str) -> None:
    halo = [withStroke(linewidth=3, foreground="white")]
    panel.text(
        place[0], place[1], text, size=7, ha="center", va="center", path_effects=halo, zorder=5
    )
