// The figures of metrics.json, as cards and tables.

const ERROR_NAMES = {
  adds_mm: "ADD-S (mm)",
  adds_norm: "ADD-S / diagonal",
  add_mm: "ADD (mm)",
  mssd_mm: "MSSD (mm)",
  translation_mm: "Translation of the centre (mm)",
  rotation_deg: "Axis-aware rotation (°)",
  nees: "Squared Mahalanobis distance",
};

const DIAGNOSIS_TITLES = {
  lost: "Lost",
  calibration: "The hand disagrees with its file",
  object: "The object disagrees with its file",
  scene: "Scene",
  joints: "Joints",
  pads: "Pads",
  camera: "Camera poses",
  palm: "The palm's pose",
};

function showSummary({ summary, series }, onSeek) {
  document.title = `${summary.object} – tactile pose report`;
  byId("title").textContent = summary.object;
  byId("subtitle").textContent = [
    summary.method && `method ${summary.method}`,
    summary.bag?.split("/").at(-1),
    `${summary.frames} frames in ${figure(summary.duration_s, "s")}`,
  ]
    .filter(Boolean)
    .join("  ·  ");
  const notes = [...(summary.notes ?? [])];
  if (summary.complete === false) notes.unshift("The run stopped before the end of the bag.");
  byId("notes").append(...notes.map((note) => html("li", {}, note)));
  byId("diagnoses").append(...summary.diagnoses.map((entry) => diagnosisItem(entry, onSeek)));
  byId("cards").append(...trackingCards(summary, series));
  byId("cards").append(...findingCards(summary).filter(Boolean), ...runCards(summary));
  byId("errors").append(html("h2", {}, "Errors"), ...errorTable(summary));
  byId("run").append(html("h2", {}, "Run"), runTable(summary));
}

/** When it held and why, with a button that goes to its start. */
function diagnosisItem({ kind, start_s, end_s, text }, onSeek) {
  const times = [...new Set([start_s, end_s].map((time) => time.toFixed(1)))];
  const button = html("button", { type: "button" }, `${times.join(" to ")} s`);
  button.onclick = () => onSeek(start_s);
  return html("li", {}, html("strong", {}, DIAGNOSIS_TITLES[kind] ?? kind), button, text);
}

function card(name, value, detail, tone = "") {
  return html("div", { class: `card ${tone}` }, name, html("strong", {}, value), detail);
}

function percent(share) {
  return `${Math.round(100 * share)}%`;
}

/** What a robot that acts only on `tracking` would have got. */
function trackingCards({ tracking, errors }, series) {
  const { share, share_in_contact, adds_mm, misled, coverage } = tracking;
  const inContact = share_in_contact === null ? "no contact" : `${percent(share_in_contact)} in contact`;
  const first = card("Tracking", percent(share), `of the frames; ${inContact}`, share ? "" : "bad");
  if (adds_mm) {
    return [
      first,
      card(
        "ADD-S while tracking",
        figure(adds_mm.median, "mm"),
        `median; 90th percentile ${figure(adds_mm.p90, "mm")}`,
      ),
      card("Misled", percent(misled), "tracking, but over 5 mm off", misled > 0.05 ? "bad" : "good"),
      card("Truth in the 95% ellipsoid", percent(coverage), "while tracking"),
    ];
  }
  if (errors.adds_mm) {
    return [first, card("ADD-S", figure(errors.adds_mm.median, "mm"), "median of all frames")];
  }
  const expected = (name, values, unit) =>
    card(name, figure(values.at(-1), unit), "at the end, by its covariance");
  return [
    first,
    expected("Expected position error", series.sigma_mm, "mm"),
    expected("Expected rotation error", series.sigma_deg, "°"),
  ];
}

/** The first few of [name, probability] pairs, in words. */
function likeliest(candidates) {
  const sorted = [...candidates].sort((a, b) => b[1] - a[1]).slice(0, 3);
  const shown = sorted.filter(([, probability], n) => n === 0 || probability >= 0.005);
  return shown.map(([name, probability]) => `${name} ${percent(probability)}`).join(", ");
}

/** What the files left open: the object, its size, and its contact with the scene. */
function findingCards({ object, candidates, scale, scale_is_estimated, external }) {
  const pairs = Object.entries(candidates);
  const force = external?.force_n ? `; median ${figure(external.force_n.median, "N")}` : "";
  return [
    pairs.length > 1 && card(`Object, of ${pairs.length}`, object, likeliest(pairs)),
    scale_is_estimated && card("Scale", scale.toPrecision(4), "of the mesh file, when last held"),
    external && card("On the scene", percent(external.share), `of the frames${force}`),
  ];
}

function runCards({ update_ms, final_state }) {
  return [
    card(
      "Mean update",
      figure(update_ms.mean, "ms"),
      `99th percentile ${figure(update_ms.p99, "ms")}`,
    ),
    card("Final state", final_state, "", final_state === "lost" ? "bad" : ""),
  ];
}

function errorTable({ errors, paired_frames, frames, truth_scatter }) {
  if (!paired_frames)
    return [html("p", {}, "No frame has ground truth, so the true error is not known.")];
  const columns = {
    final: "final",
    median: "median",
    iqr: "IQR",
    mean: "mean",
    p90: "90th percentile",
  };
  const head = html(
    "tr",
    {},
    html("th"),
    ...Object.values(columns).map((name) => html("th", {}, name)),
  );
  const rows = Object.entries(ERROR_NAMES).map(([key, name]) =>
    html(
      "tr",
      {},
      html("th", {}, name),
      ...Object.keys(columns).map((c) => html("td", {}, figure(errors[key]?.[c]))),
    ),
  );
  const basis = `Over the ${paired_frames} of ${frames} frames that have ground truth.`;
  const guide = "With an honest covariance, the median squared Mahalanobis distance is near 5.3.";
  const scatter =
    truth_scatter?.adds_mm > 0.05 &&
    `The truth's own scatter would give a perfect estimate an ADD-S of ${figure(truth_scatter.adds_mm, "mm")} and a rotation error of ${figure(truth_scatter.rotation_deg, "°")}.`;
  const remarks = [basis, scatter, guide].filter(Boolean).join(" ");
  return [html("table", {}, head, ...rows), html("p", {}, remarks)];
}

function runTable({ bag, seed, frame_id, relocalizations, camera_poses, topics = {} }) {
  const facts = {
    Bag: bag?.split("/").at(-1),
    Touch: topics.tactile,
    Joints: topics.joints?.join(", ") || undefined,
    Prior: topics.prior,
    "Camera poses": camera_poses
      ? [camera_poses, topics.camera].filter(Boolean).join(" on ")
      : undefined,
    "Ground truth": topics.truth,
    "Frame of the poses": frame_id,
    Seed: seed,
    Relocalizations: relocalizations,
  };
  const known = Object.entries(facts).filter(([, value]) => value !== undefined);
  return html(
    "table",
    {},
    ...known.map(([name, value]) =>
      html("tr", {}, html("th", {}, name), html("td", {}, value ?? "none")),
    ),
  );
}
