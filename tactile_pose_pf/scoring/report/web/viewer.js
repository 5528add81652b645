// The 3D view of one moment: hand, taxels, particles, estimate, truth, the camera's pose and the scene.

const LAYER_COLOURS = {
  estimate: "#5aa7ff",
  truth: "#4ade9b",
  camera: "#f5d547",
  particles: "#e3b8ff",
  taxels: "#ff9147",
  hand: "#aab6c6",
  scene: "#c9a27a",
  contact: "#ff5c8a",
};
const MM_PER_NEWTON = 10;
const OVERSAMPLING = 2;

class Viewer {
  constructor(canvas, data, moment, inWorld) {
    Object.assign(this, { canvas, data, moment, inWorld, yaw: -2.3, pitch: 0.25, zoom: 1 });
    this.context = canvas.getContext("2d");
    this.shown = new Set(Object.keys(LAYER_COLOURS));
    for (const mesh of [...data.objects, ...data.scene]) mesh.edges = edgesOf(mesh);
    if (inWorld) this.yaw = this.widestYaw();
    this.frameScene();
    this.listen();
    new ResizeObserver(() => this.resize()).observe(canvas);
  }

  /** The direction in the world from which the object looks widest, so that none is seen end on. */
  widestYaw() {
    const { points } = this.placed(this.moment.palm, this.moment, "estimate");
    const width = (yaw) => {
      const across = points.flatMap((x, n) =>
        n % 3 ? [] : [Math.cos(yaw) * x - Math.sin(yaw) * points[n + 1]],
      );
      return Math.max(...across) - Math.min(...across);
    };
    const yaws = Array.from({ length: 16 }, (_, n) => (n * Math.PI) / 16);
    return yaws.reduce((best, yaw) => (width(yaw) > width(best) ? yaw : best));
  }

  /** Aim at the middle of the hand and object as they are now, and fit both in. */
  frameScene() {
    const { moment } = this;
    const points = this.placed(IDENTITY, moment, moment.truth ? "truth" : "estimate").points.concat(
      ...this.handShapes(IDENTITY, moment).map((shape) => shape.points),
    );
    const axes = [0, 1, 2].map((axis) => points.filter((_, n) => n % 3 === axis));
    const low = axes.map((values) => values.reduce((a, b) => Math.min(a, b)));
    const high = axes.map((values) => values.reduce((a, b) => Math.max(a, b)));
    const middle = low.map((value, axis) => (value + high[axis]) / 2);
    const room = this.inWorld ? 1.3 : 1; // For the wrist to move.
    this.size = room * Math.hypot(...low.map((value, axis) => high[axis] - value));
    this.target = this.inWorld ? transformed(moment.palm, middle) : middle;
  }

  listen() {
    this.canvas.onpointerdown = (event) => this.canvas.setPointerCapture(event.pointerId);
    this.canvas.onpointermove = (event) => {
      if (!event.buttons) return;
      this.yaw += event.movementX / 150;
      this.pitch = Math.max(-1.57, Math.min(1.57, this.pitch + event.movementY / 150));
      this.draw();
    };
    this.canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom = Math.max(0.1, Math.min(10, this.zoom * 0.9 ** Math.sign(event.deltaY)));
      this.draw();
    };
  }

  resize() {
    const width = (this.canvas.width = OVERSAMPLING * Math.max(1, this.canvas.clientWidth));
    const height = (this.canvas.height = OVERSAMPLING * Math.max(1, this.canvas.clientHeight));
    this.image = new ImageData(width, height);
    this.hand = new Layer(width, height, [186, 197, 212], 0.8);
    this.object = new Layer(width, height, [70, 150, 255], 0.5);
    this.draw();
  }

  /** From the palm to the screen, looking straight on with z up. */
  camera() {
    const { width, height } = this.canvas,
      [x, y, z] = this.target;
    const scale = (1.3 * this.zoom * Math.min(width, height)) / this.size;
    const [c, s] = [Math.cos(this.yaw), Math.sin(this.yaw)];
    const [up, tilt] = [scale * Math.cos(this.pitch), scale * Math.sin(this.pitch)];
    return [
      [scale, 0, 0, width / 2, 0, -tilt, -up, height / 2, 0, up, -tilt, 0],
      [c, -s, 0, 0, s, c, 0, 0, 0, 0, 1, 0],
      [1, 0, 0, -x, 0, 1, 0, -y, 0, 0, 1, -z],
      this.inWorld ? this.moment.palm : IDENTITY,
    ].reduce(compose);
  }

  /** The mesh of the object whose pose `owner` has under `key`, with its `points` on the screen. */
  placed(camera, owner, key) {
    const mesh = this.data.objects[owner[`${key}_mesh`]];
    return { ...mesh, points: transformed(compose(camera, owner[key]), mesh.vertices) };
  }

  handShapes(camera, { links }) {
    return (links ? this.data.hand.shapes : []).map(({ link, vertices, faces }) => ({
      points: transformed(compose(camera, links[link]), vertices),
      faces,
    }));
  }

  draw() {
    if (!this.image) return;
    const { moment, shown } = this,
      camera = this.camera();
    const estimate = this.placed(camera, moment, "estimate");
    this.hand.clear();
    this.object.clear();
    if (shown.has("hand")) {
      for (const { points, faces } of this.handShapes(camera, moment))
        this.hand.addMesh(points, faces);
    }
    if (shown.has("estimate")) this.object.addMesh(estimate.points, estimate.faces);
    this.hand.shadeRims(2);
    blend(this.image, this.hand, this.object);
    this.context.putImageData(this.image, 0, 0);
    if (shown.has("scene")) this.drawScene(camera);
    if (shown.has("estimate")) this.drawOutline(estimate, LAYER_COLOURS.estimate, []);
    if (shown.has("truth") && moment.truth) {
      this.drawOutline(this.placed(camera, moment, "truth"), LAYER_COLOURS.truth, [12, 8]);
    }
    if (shown.has("camera") && moment.camera) {
      this.drawOutline(this.placed(camera, moment.camera, "pose"), LAYER_COLOURS.camera, [3, 7]);
    }
    if (shown.has("taxels") && moment.links) this.drawTaxels(camera);
    if (shown.has("particles")) this.drawParticles(transformed(camera, moment.particles));
    if (shown.has("contact") && moment.contact) this.drawContact(camera);
  }

  /** A tint with outlines, which hides nothing. A plane's patch is open, so it has no far side. */
  drawScene(camera) {
    const { context } = this;
    this.data.scene.forEach((mesh, n) => {
      if (!this.moment.scene[n]) return;
      const points = transformed(compose(camera, this.moment.scene[n]), mesh.vertices);
      const tint = new Path2D();
      for (let face = 0; face < mesh.faces.length; face += 3) {
        if (faceNormal(points, mesh.faces, face)[2] >= 0 && mesh.faces.length > 6) continue;
        mesh.faces.slice(face, face + 3).forEach((corner, k) => {
          tint[k ? "lineTo" : "moveTo"](points[3 * corner], points[3 * corner + 1]);
        });
      }
      Object.assign(context, { fillStyle: LAYER_COLOURS.scene, globalAlpha: 0.14 });
      context.fill(tint);
      this.drawOutline({ ...mesh, points }, LAYER_COLOURS.scene, []);
    });
  }

  /** The point, and a line from it along the force on the object. */
  drawContact(camera) {
    const { contact, contact_force } = this.moment;
    const tip = contact.map((x, axis) => x + MM_PER_NEWTON * contact_force[axis]);
    const ends = transformed(camera, [...contact, ...tip]);
    const line = new Path2D(`M${ends[0]} ${ends[1]}L${ends[3]} ${ends[4]}`);
    this.drawDot(ends, 0, 9, LAYER_COLOURS.contact, 1);
    Object.assign(this.context, { strokeStyle: LAYER_COLOURS.contact, lineWidth: 6 });
    this.context.setLineDash([]);
    this.context.stroke(line);
  }

  /** Sharp edges and the silhouette, fainter on the far side. */
  drawOutline({ points, faces, edges }, colour, dashes) {
    const { context } = this;
    const [near, far] = [new Path2D(), new Path2D()];
    for (const { from, to, left, right, sharp } of edges) {
      const facing = [left, right].filter((face) => faceNormal(points, faces, face)[2] < 0).length;
      if (!sharp && facing !== 1) continue;
      const path = facing ? near : far;
      path.moveTo(points[3 * from], points[3 * from + 1]);
      path.lineTo(points[3 * to], points[3 * to + 1]);
    }
    Object.assign(context, { strokeStyle: colour, lineWidth: 3, globalAlpha: 0.3 });
    context.setLineDash(dashes);
    context.stroke(far);
    context.globalAlpha = 1;
    context.stroke(near);
  }

  /** Touching taxels show through everything, and grow with their force. */
  drawTaxels(camera) {
    const { links, touching, forces } = this.moment;
    const points = this.data.hand.modules.flatMap(({ link, taxels }) =>
      transformed(compose(camera, links[link]), taxels),
    );
    for (let p = 0; p < points.length; p += 3) {
      if (!this.hand.hides(points[p], points[p + 1], points[p + 2] - 4)) {
        this.drawDot(points, p, 1.7, "#f1f5fa", 0.6);
      }
    }
    touching.forEach((taxel, n) => {
      const radius = 3 + 4 * Math.sqrt(Math.min(forces[n], 2));
      this.drawDot(points, 3 * taxel, radius, LAYER_COLOURS.taxels, 0.9);
    });
  }

  drawParticles(points) {
    for (let p = 0; p < points.length; p += 3)
      this.drawDot(points, p, 3, LAYER_COLOURS.particles, 0.7);
  }

  drawDot(points, p, radius, colour, opacity) {
    Object.assign(this.context, { fillStyle: colour, globalAlpha: opacity });
    this.context.beginPath();
    this.context.arc(points[p], points[p + 1], radius, 0, 2 * Math.PI);
    this.context.fill();
  }
}
