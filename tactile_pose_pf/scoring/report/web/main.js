// Wires the slider, the play button, the charts and the 3D view to one current moment.

const CAMERA_GAP = 0.1; // Seconds from a moment, within which a camera's pose is drawn with it.

const data = JSON.parse(byId("data").textContent);
const { moments } = data;
const slider = byId("slider");
let playing = null; // The animation frame that is asked for.

for (const moment of moments) moment.camera = cameraPoseNear(moment.time);
showSummary(data, seek);
// An episode that ends with a release opens on the middle of the hold, as seen from the world.
const held = moments.filter(({ state }) => state === "tracking");
const isReleased = moments.at(-1).state === "no contact" && held.length > 0;
// One with presses on a scene opens on one of them, also from the world.
const pressing = moments.filter(({ contact }) => contact);
const notable = pressing.length || !isReleased ? pressing : held;
const opening = notable[notable.length >> 1] ?? moments.at(-1);
const viewer = new Viewer(byId("view"), data, opening, notable.length > 0);
const charts = new Charts(byId("charts"), data, seek);

function cameraPoseNear(time) {
  const gap = (pose) => Math.abs(pose.time - time);
  return data.camera.filter((pose) => gap(pose) <= CAMERA_GAP).sort((a, b) => gap(a) - gap(b))[0];
}

function seek(time) {
  pause();
  show(momentAt(time));
}

function momentAt(time) {
  return Math.max(
    0,
    moments.findLastIndex((moment) => moment.time <= time),
  );
}

function show(index) {
  const moment = moments[index];
  slider.value = index;
  byId("clock").value = `${moment.time.toFixed(2)} s`;
  byId("readout").replaceChildren(...readout(moment));
  charts.seek(moment.time);
  viewer.moment = moment;
  viewer.draw();
}

function readout(moment) {
  const { state, contacts, adds_mm, expected_mm, modes, suspects, diagnoses, camera } = moment;
  const weights = modes.slice(0, 4).map((weight) => `${Math.round(100 * weight)}%`);
  const lines = [
    moment.candidates.length > 1 && likeliest(moment.candidates),
    data.summary.scale_is_estimated && `scale ${moment.scale.toPrecision(4)}`,
    adds_mm !== null && `ADD-S ${figure(adds_mm, "mm")}`,
    expected_mm !== null && `expected ADD-S ${figure(expected_mm, "mm")}`,
    moment.contact && `${figure(Math.hypot(...moment.contact_force), "N")} from the scene`,
    camera && `camera ${figure(camera.from_estimate_mm, "mm")} from the estimate`,
    `${contacts} taxels in contact`,
    modes.length > 1 &&
      `${modes.length} modes: ${weights.join(", ")}${modes.length > 4 ? ", …" : ""}`,
    ...suspects.map(([module, fault]) => `${module}: suspected ${fault}`),
    ...diagnoses,
  ];
  const title = html("strong", { style: `color:${STATE_COLOURS[state]}` }, state);
  return [title, ...lines.filter(Boolean).map((line) => html("div", {}, line))];
}

function play() {
  const from = +slider.value === moments.length - 1 ? 0 : moments[slider.value].time;
  const speed = Math.max(1, data.summary.duration_s / 30); // No recording takes over 30 s.
  const started = performance.now();
  const step = () => {
    const index = momentAt(from + (speed * (performance.now() - started)) / 1000);
    if (index !== +slider.value) show(index);
    if (index === moments.length - 1) pause();
    else playing = requestAnimationFrame(step);
  };
  byId("play").textContent = "Pause";
  step();
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  byId("play").textContent = "Play";
}

function layerSwitch([name, colour]) {
  const box = html("input", { type: "checkbox", checked: "", style: `accent-color:${colour}` });
  box.onchange = () => {
    viewer.shown[box.checked ? "add" : "delete"](name);
    viewer.draw();
  };
  return html("label", {}, box, name);
}

function isRecorded([name]) {
  const has = {
    estimate: () => true,
    truth: (moment) => moment.truth,
    camera: (moment) => moment.camera,
    particles: (moment) => moment.particles.length,
    scene: (moment) => moment.scene.some(Boolean),
    contact: (moment) => moment.contact,
  };
  return moments.some(has[name] ?? ((moment) => moment.links));
}

byId("layers").append(...Object.entries(LAYER_COLOURS).filter(isRecorded).map(layerSwitch));
byId("play").onclick = () => (playing === null ? play() : pause());
byId("in-world-name").textContent = `view from ${data.summary.frame_id}`;
byId("in-world").checked = viewer.inWorld;
byId("in-world").onchange = (event) => {
  viewer.inWorld = event.target.checked;
  viewer.frameScene();
  viewer.draw();
};
slider.max = moments.length - 1;
slider.oninput = () => {
  pause();
  show(+slider.value);
};
show(moments.indexOf(opening));
