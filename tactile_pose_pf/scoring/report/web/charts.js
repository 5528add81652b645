// Charts over time, which share one axis and one cursor with the 3D view.

const LEFT = 92,
  RIGHT = 8,
  TOP = 6;

/** A round step that cuts a range into about `count` parts. */
function tickStep(range, count) {
  const power = 10 ** Math.floor(Math.log10(range / count));
  return power * [1, 2, 5, 10].find((factor) => factor * power * count >= range);
}

function ticks(range, count) {
  const step = tickStep(range, count);
  return Array.from({ length: Math.floor(range / step) + 1 }, (_, n) => +(n * step).toPrecision(6));
}

function linearScale(values, height) {
  const top = Math.max(1, ...values) * 1.05;
  return { marks: ticks(top, 3), y: (value) => height - ((height - TOP) * value) / top };
}

/** Errors fall a hundredfold while a filter settles, so they get a logarithmic axis. */
function logScale(values, height) {
  const low = Math.floor(Math.log10(Math.max(0.1, Math.min(1, ...values))));
  const high = Math.log10(Math.max(10, ...values) * 1.1);
  const marks = Array.from({ length: Math.floor(high) - low + 1 }, (_, n) => 10 ** (low + n));
  const share = (value) => Math.max(0, Math.log10(value) - low) / (high - low);
  return { marks, y: (value) => height - (height - TOP) * share(value) };
}

class Charts {
  constructor(container, data, onSeek) {
    Object.assign(this, { container, data, onSeek, time: 0, width: 0, cursors: [] });
    this.times = data.series.time_s;
    this.duration = Math.max(data.summary.duration_s, 0.01);
    new ResizeObserver(() => requestAnimationFrame(() => this.draw())).observe(container);
    this.draw();
  }

  x(time) {
    return +(LEFT + ((this.width - LEFT - RIGHT) * time) / this.duration).toFixed(1);
  }

  draw() {
    const width = this.container.clientWidth - 28;
    if (width === this.width) return;
    Object.assign(this, { width, cursors: [] }).container.replaceChildren();
    const expected = { name: "expected error", colour: "var(--spread)", area: true };
    this.addLines("Position (mm)", 104, logScale, [
      { ...expected, column: "sigma_mm" },
      { name: "centre", column: "translation_mm", colour: "var(--faint)" },
      { name: "ADD-S", column: "adds_mm", colour: "var(--error)" },
      { name: "expected ADD-S", column: "expected_error_mm", colour: "var(--expected)" },
      this.cameraDots(),
    ]);
    this.addLines("Rotation (°)", 76, logScale, [
      { ...expected, column: "sigma_deg" },
      { name: "axis-aware error", column: "rotation_deg", colour: "var(--error)" },
    ]);
    this.addStates();
    this.addFindings();
    this.addLines("Taxels in contact", 44, linearScale, [
      { column: "contacts", colour: "var(--touch)", area: true },
    ]);
    this.addLoads();
    this.addLines("Update time (ms)", 44, linearScale, [
      { column: "update_ms", colour: "var(--faint)" },
    ]);
    this.addTimeAxis();
    this.seek(this.time);
  }

  /** The ADD-S of the camera's poses from the truth or, if there is none, from the estimate. */
  cameraDots() {
    const scored = this.data.camera.some((pose) => pose.from_truth_mm !== null);
    return {
      name: scored ? "camera's ADD-S" : "camera from the estimate",
      colour: "var(--camera)",
      times: this.data.camera.map((pose) => pose.time),
      values: this.data.camera.map((pose) => (scored ? pose.from_truth_mm : pose.from_estimate_mm)),
    };
  }

  seek(time) {
    this.time = time;
    for (const cursor of this.cursors)
      cursor.setAttribute("transform", `translate(${this.x(time)})`);
  }

  addChart(title, keys, height, marks) {
    const legend = keys.map(({ name, colour }) =>
      html("span", { class: "key" }, html("i", { style: `background:${colour}` }), name),
    );
    const cursor = svg("line", { class: "cursor", y2: height });
    const size = { width: this.width, height: height + 4 };
    const chart = svg("svg", { ...size, role: "img", "aria-label": title }, ...marks, cursor);
    chart.onpointerdown = chart.onpointermove = (event) => {
      const x = event.clientX - chart.getBoundingClientRect().left;
      if (event.buttons) this.onSeek((this.duration * (x - LEFT)) / (this.width - LEFT - RIGHT));
    };
    this.cursors.push(cursor);
    this.container.append(
      html("div", { class: "heading" }, html("h2", {}, title), ...legend),
      chart,
    );
  }

  addLines(title, height, makeScale, wanted) {
    const known = ({ values }) => values.filter((value) => value !== null);
    const lines = wanted
      .map((line) => ({ values: this.data.series[line.column], ...line }))
      .filter((line) => known(line).length);
    const { marks, y } = makeScale(lines.flatMap(known), height);
    const grid = marks.flatMap((value) => [
      svg("line", { class: "grid", x1: LEFT, x2: this.width - RIGHT, y1: y(value), y2: y(value) }),
      this.label(value, y(value) + 3),
    ]);
    const paths = lines.flatMap((line) =>
      line.times ? this.dots(line, y) : this.paths(line, y, height),
    );
    this.addChart(
      title,
      lines.filter(({ name }) => name),
      height,
      [...grid, ...paths],
    );
  }

  dots({ times, values, colour }, y) {
    const dot = (value, n) =>
      svg("circle", { cx: this.x(times[n]), cy: y(value), r: 1.8, style: `fill:${colour}` });
    return values.flatMap((value, n) => (value === null ? [] : [dot(value, n)]));
  }

  /** A line, broken where it has no value. A lone value shows as a dot. */
  paths({ values, colour, area }, y, height) {
    const steps = values.map((value, n) => {
      if (value === null) return "";
      const point = `${this.x(this.times[n])} ${y(value).toFixed(1)}`;
      return (values[n - 1] ?? null) === null ? `M${point}L${point}` : `L${point}`;
    });
    const d = steps.join("");
    const stroke = `fill:none;stroke:${colour};stroke-width:1.5;stroke-linejoin:round;stroke-linecap:round`;
    const fill = { d: `${d}V${height}H${LEFT}Z`, style: `fill:${colour};opacity:.15` };
    return [area && svg("path", fill), svg("path", { d, style: stroke })];
  }

  addStates() {
    const names = this.data.series.state.map((index) => this.data.states[index]);
    const keys = [...new Set(names)].map((name) => ({ name, colour: STATE_COLOURS[name] }));
    const runs = this.band(this.times, names, 2, 10, (name) => `fill:${STATE_COLOURS[name]}`);
    this.addChart("State", keys, 12, runs);
  }

  /** What the files left open: the object, its size, and its contact with the scene. */
  addFindings() {
    const { summary, series, moments } = this.data;
    if (Object.keys(summary.candidates).length > 1) {
      const times = moments.map(({ time }) => time);
      const names = Object.keys(summary.candidates);
      const marks = names.flatMap((name, row) => {
        const own = moments.map(({ candidates }) => new Map(candidates).get(name) ?? 0);
        const style = (probability) => `fill:var(--spread);opacity:${probability}`;
        return [this.label(name, 11 * row + 10), ...this.band(times, own, 11 * row + 2, 10, style)];
      });
      this.addChart("Probability by object", [], 11 * names.length + 2, marks);
    }
    if (summary.external) {
      const force = (newtons, n) => (series.contact_probability[n] > 0.5 ? newtons : 0);
      this.addLines("Force from the scene (N)", 44, linearScale, [
        { values: series.contact_force_n.map(force), colour: "var(--touch)", area: true },
      ]);
    }
  }

  /** One row for each module that ever touched or fell silent. */
  addLoads() {
    const moments = this.data.moments.filter(({ loads }) => loads);
    const rows = (this.data.hand?.modules ?? [])
      .map(({ name }, m) => ({ name, loads: moments.map(({ loads }) => loads[m]) }))
      .filter(({ loads }) => loads.some((load) => load === null || load >= 0.3));
    if (!rows.length) return;
    const most = rows.flatMap(({ loads }) => loads).reduce((a, b) => Math.max(a, b), 0.1);
    const style = (load) =>
      load === null ? "fill:var(--faint)" : `fill:var(--touch);opacity:${Math.sqrt(load / most)}`;
    const times = moments.map(({ time }) => time);
    const marks = rows.flatMap(({ name, loads }, row) => [
      this.label(name, 11 * row + 10),
      ...this.band(times, loads, 11 * row + 2, 10, style),
    ]);
    const keys = [{ name: `up to ${figure(most, "N")}`, colour: "var(--touch)" }];
    if (rows.some(({ loads }) => loads.includes(null)))
      keys.push({ name: "no reading", colour: "var(--faint)" });
    this.addChart("Force by module", keys, 11 * rows.length + 2, marks);
  }

  /** A rectangle for each run of equal values. */
  band(times, values, y, height, style) {
    const starts = values.flatMap((value, n) => (n && value === values[n - 1] ? [] : [n]));
    return starts.map((start, run) => {
      const x = this.x(times[start]),
        width = this.x(times[starts[run + 1]] ?? this.duration) - x;
      return svg("rect", {
        x,
        y,
        width,
        height,
        style: style(values[start]),
        "shape-rendering": "crispEdges",
      });
    });
  }

  addTimeAxis() {
    const labels = ticks(this.duration, 8).map((time) =>
      svg("text", { x: this.x(time), y: 11, "text-anchor": "middle" }, time),
    );
    this.container.append(
      svg("svg", { width: this.width, height: 14 }, this.label("time (s)", 11, 14), ...labels),
    );
  }

  label(text, y, gap = 6) {
    return svg("text", { x: LEFT - gap, y, "text-anchor": "end" }, text);
  }
}
