"use strict";
// Asks for the run's state, and draws it. Text from the run is only ever set as textContent.

const PERIOD_MS = 400;
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"], GREY = "#56626d";
const MARGIN = {left: 46, right: 10, top: 8, bottom: 32};
const LEAST_SPAN_DB = 6, CLOUD_REACH = 1.4;

const byId = id => document.getElementById(id);
const colourOf = (label, index) => label === "limit" ? GREY : COLOURS[index % COLOURS.length];

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), {textContent: text, className});
}

function ticks([low, high], whole) {
  const rough = (high - low) / 4, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(power * [1, 2, 5, 10].find(each => each * power >= rough), whole ? 1 : 0);
  const first = Math.ceil(low / step);
  return Array.from({length: 6}, (_, n) => (first + n) * step).filter(value => value <= high);
}

function tickText(value) {
  const size = Math.abs(value);
  const text = size >= 1e5 || (size && size < 1e-3) ? value.toExponential(1) : String(+value.toPrecision(5));
  return text.replace("-", "−");
}

function extent(values, leastSpan, fromZero) {
  let low = Math.min(...values), high = Math.max(...values);
  if (fromZero && low >= 0) [low, high] = [0, high || 1];
  const span = Math.max(high - low, leastSpan) || Math.abs(high) || 1, middle = (low + high) / 2;
  return [middle - 0.55 * span, middle + 0.55 * span];
}

function draw(canvas, plot) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio];
  Object.assign(canvas, {width: width * ratio, height: height * ratio});
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  const known = plot.traces.flatMap(([, points]) => points).filter(([, y]) => y !== null);
  if (!known.length) return;
  const inDb = plot.unit.startsWith("dB"), reach = [-CLOUD_REACH, CLOUD_REACH];
  const xs = plot.square ? reach : extent(known.map(([x]) => x), plot.whole ? 2 : 0, false);
  const ys = plot.square ? reach : extent(known.map(([, y]) => y), inDb ? LEAST_SPAN_DB : 0, !inDb);
  const high = height - MARGIN.top - MARGIN.bottom;
  const wide = plot.square ? high : width - MARGIN.left - MARGIN.right;
  const left = plot.square ? (width - wide) / 2 : MARGIN.left;
  const at = (x, y) => [
    left + wide * (x - xs[0]) / (xs[1] - xs[0]), MARGIN.top + high * (ys[1] - y) / (ys[1] - ys[0])];

  Object.assign(pen, {font: "11px system-ui, sans-serif", textAlign: "right", textBaseline: "middle"});
  for (const y of ticks(ys, false)) {
    pen.fillStyle = "#dde3e8";
    pen.fillRect(...at(xs[0], y), wide, 1);
    pen.fillStyle = GREY;
    pen.fillText(tickText(y), left - 5, at(0, y)[1]);
  }
  pen.textAlign = "center";
  for (const x of ticks(xs, plot.whole)) pen.fillText(tickText(x), at(x, 0)[0], MARGIN.top + high + 10);
  pen.fillText(plot.xLabel, left + wide / 2, height - 7);

  pen.beginPath();
  pen.rect(left, MARGIN.top, wide, high);
  pen.clip();
  plot.traces.forEach(([label, points], index) => {
    pen.strokeStyle = pen.fillStyle = colourOf(label, index);
    pen.lineWidth = 1.4;
    pen.setLineDash(label === "limit" ? [5, 4] : []);
    const joined = plot.joined || label === "limit", line = new Path2D(), dots = new Path2D();
    const isGap = n => (points[n]?.[1] ?? null) === null;
    points.forEach(([x, y], n) => {
      if (y === null) return;
      if (joined) line[isGap(n - 1) ? "moveTo" : "lineTo"](...at(x, y));
      if (joined && !(isGap(n - 1) && isGap(n + 1))) return;
      dots.moveTo(...at(x, y));
      dots.arc(...at(x, y), plot.square ? 0.9 : 2.8, 0, 2 * Math.PI);
    });
    pen.stroke(line);
    pen.fill(dots);
  });
}

function signalPlots(board) {
  const plots = [], rateMhz = board.sample_rate_hz / 1e6;
  const traces = (signal, points) => Object.entries(signal).map(([label, values]) => [label, points(values)]);
  if (board.spectrum_db) plots.push({
    title: "Spectrum (dB)", unit: "dB", joined: true,
    xLabel: `Offset from the carrier (${rateMhz ? "MHz" : "sample rates"})`,
    traces: traces(board.spectrum_db, bins => bins.map((y, n) => [(n / bins.length - 0.5) * (rateMhz || 1), y])),
  });
  if (board.constellation) plots.push({
    title: "Constellation", unit: "", square: true, xLabel: "In phase",
    traces: traces(board.constellation, parts => parts.flatMap((x, n) => n % 2 ? [] : [[x, parts[n + 1]]])),
  });
  return plots;
}

function showBoard(section, board) {
  const charts = board.charts.map(chart => ({
    ...chart, now: `${chart.now} ${chart.unit}`, joined: board.joined, whole: !board.joined, xLabel: board.x_label,
  }));
  // The signals come early, so that they are on the first screen.
  const plots = [...charts.slice(0, 6), ...signalPlots(board), ...charts.slice(6)];
  section.hidden = !plots.length && !board.texts.length;
  section.querySelector(".texts").textContent = board.texts.map(([name, text]) => `${name}: ${text}`).join(" · ");
  const holder = section.querySelector(".charts");
  while (holder.children.length > plots.length) holder.lastChild.remove();
  while (holder.children.length < plots.length) {
    holder.appendChild(element("figure")).append(element("figcaption"), element("canvas"), element("p", "", "legend"));
  }
  plots.forEach((plot, n) => {
    const [caption, canvas, legend] = holder.children[n].children;
    caption.replaceChildren(element("span", plot.title), element("b", plot.now));
    legend.replaceChildren(...plot.traces.flatMap(([label], index) => {
      const key = element("span", `● ${label}`);
      key.style.color = colourOf(label, index);
      return label ? [key] : [];
    }));
    draw(canvas, plot);
  });
}

function showStatus(text, isOver) {
  Object.assign(byId("state"), {textContent: text, className: isOver ? "over" : ""});
}

function show(run) {
  document.title = `${run.name} · Underlay`;
  byId("name").textContent = run.name;
  byId("origin").textContent = {true: "emulated, not from the air", false: "real radios"}[run.emulated] ?? "";
  Object.assign(byId("bar"), {max: run.points || 1, value: run.done + (run.share ?? 0)});
  // One point of unknown length has no progress.
  byId("bar").hidden = byId("count").hidden = run.points === 1 && !run.share && !run.done;
  byId("count").textContent = `${run.done} of ${run.points} points${run.failed ? `, ${run.failed} failed` : ""}`;
  byId("lines").replaceChildren(...run.lines.map(line => element("li", line)));
  showStatus(run.ended || "Live", Boolean(run.ended));
  for (const name of ["current", "finished"]) showBoard(byId(name), run[name]);
}

let latest = null;

async function poll() {
  const run = await fetch("state").then(response => response.json()).catch(() => null);
  if (run) show(latest = run);
  else showStatus("No answer: these figures are old", true);
  if (!run?.ended) setTimeout(poll, run ? PERIOD_MS : 5 * PERIOD_MS);
}

window.addEventListener("resize", () => {
  for (const name of latest ? ["current", "finished"] : []) showBoard(byId(name), latest[name]);
});
poll();
