"use strict";
// Draws the snapshots of controller/live/snapshot.py. Text goes in by textContent alone.

const SILENCE_MS = 2000; // with no answer for this long, nothing is known any more
const RETRY_MS = 500;
const OFF_SHADE = 255;
const OFF_COLOUR = [136, 136, 136];
const STATE_COLOURS = [[0, 114, 178], [230, 159, 0], [0, 158, 115], [240, 228, 66]];
// Round the circle from -180 degrees, like the reports' colour map.
const PHASE_COLOURS = [[226, 217, 226], [98, 118, 186], [47, 20, 54], [178, 86, 82]];
const BLUE = "#0072b2";
const ORANGE = "#d55e00";
const BITS_ACROSS = 96;
const TAB = String(Math.random()); // so that the server can wait until every tab has the end

const find = (selector) => document.querySelector(selector);
const drawn = new Map();
let latest = null;
let heardAt = -Infinity;

function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

function setText(selector, text) {
  // Only on a change, or a screen reader would repeat it and a selection would be lost.
  if (find(selector).textContent !== text) find(selector).textContent = text;
}

// A browser on the lab's computer shares its cores with the run, so it redraws only what is new.
function ifChanged(name, value, drawIt) {
  const text = JSON.stringify([value, innerWidth]);
  if (drawn.get(name) !== text) drawIt(value);
  drawn.set(name, text);
}

function showRf({ kind, text, detail }) {
  find("#rf").className = kind;
  setText("#rf-text", text);
  setText("#rf-detail", detail);
  setText("title", `${text} · ${latest ? latest.title : "bitbeam"}`);
}

function showLoss() {
  const detail = "No answer from bitbeam. Take RF to be on until you have checked.";
  showRf({ kind: "unknown", text: "RF state unknown", detail });
  find("main").className = "stale";
}

function checkSilence() {
  if (latest && !latest.ended && Date.now() - heardAt > SILENCE_MS) showLoss();
}

async function ask(path, method) {
  const signal = AbortSignal.timeout(2 * SILENCE_MS);
  const answer = await fetch(path + location.search, { method, signal, headers: { "X-Tab": TAB } });
  if (!answer.ok) throw new Error(answer.statusText);
  return answer;
}

async function follow() {
  while (!latest?.ended) {
    try {
      // Timed from the question, since an answer may have lain unread while the tab slept.
      const askedAt = Date.now();
      const state = await (await ask("state", "GET")).json();
      [latest, heardAt] = [state, askedAt];
      draw();
    } catch {
      heardAt = -Infinity;
      showLoss();
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

async function stop() {
  setText("#stop", "Stopping");
  try {
    await ask("stop", "POST");
    find("#alarm").hidden = true;
  } catch {
    if (latest?.ended || latest?.stop_pressed) return;
    setText("#stop", "Stop");
    setText("#alarm", "Stop did not reach bitbeam. Press Ctrl-C there, or switch RF off by hand.");
    find("#alarm").hidden = false;
  }
}

function draw() {
  if (!latest) return;
  find("main").className = "";
  showRf(latest.rf);
  checkSilence();
  if (latest.stop_pressed || latest.rf.kind === "left-off") find("#alarm").hidden = true;
  // It stays live until the end, so that a stop that failed can be tried again.
  find("#stop").disabled = latest.ended;
  if (latest.stop_pressed && latest.rf.kind.endsWith("off")) setText("#stop", "Stopped");
  else if (latest.ended) setText("#stop", "Ended");
  else if (latest.stop_pressed) setText("#stop", "Stopping");
  setText("#title", latest.title);
  setText("#bench", [latest.bench, latest.elapsed].filter(Boolean).join(" · "));
  setText("#stage", latest.stage);
  setText("#progress", latest.progress);
  ifChanged("outcome", latest.outcome, drawOutcome);
  find("#fraction").hidden = latest.fraction === null;
  find("#fraction").value = latest.fraction ?? 0;
  setText("#faults output", String(latest.faults));
  ifChanged("faults", latest.recent_faults, (faults) =>
    find("#faults ul").replaceChildren(...faults.map((text) => make("li", text))),
  );

  const setting = latest[find("#choice :checked").value] ?? latest.best ?? latest.probe;
  find("#choice").hidden = !(latest.best && latest.probe);
  find("#surface").hidden = !setting?.rows;
  find("#weights").hidden = !setting;
  if (setting) {
    const { antennas, beams, ...surface } = setting;
    if (surface.rows) ifChanged("pattern", surface, drawPattern);
    ifChanged("weights", { antennas, beams }, drawWeights);
  }
  ifChanged("readings", latest.readings, (curve) => drawCurve("#readings", curve, false));
  ifChanged("simulated", latest.simulated, (curve) => drawCurve("#simulated", curve, true));
  ifChanged("bits", latest.bits, drawBits);
}

function drawOutcome(outcome) {
  find("#outcome").hidden = !outcome;
  if (!outcome) return;
  const { title, lines, tables, notes } = outcome;
  const row = (cells, index) => make("tr", ...cells.map((cell) => make(index ? "td" : "th", cell)));
  find("#outcome").replaceChildren(
    make("b", title),
    ...lines.map((line) => make("p", line)),
    ...tables.map((rows) => make("div", make("table", ...rows.map(row)))),
    ...notes.map((note) => make("p", note)),
  );
}

function phaseColour(shade) {
  const place = (shade / 255) * PHASE_COLOURS.length;
  const [from, to] = [0, 1].map((n) => PHASE_COLOURS[(Math.floor(place) + n) % PHASE_COLOURS.length]);
  return from.map((value, part) => value + (to[part] - value) * (place % 1));
}

function drawPattern({ rows, columns, shades, legend }) {
  const canvas = find("#pattern");
  resize(canvas, columns, rows);
  const colours = legend ? [...STATE_COLOURS] : Array.from({ length: 255 }, (_, n) => phaseColour(n));
  colours[OFF_SHADE] = OFF_COLOUR;
  const image = new ImageData(columns, rows);
  const bytes = atob(shades);
  image.data.fill(255);
  for (let n = 0; n < bytes.length; n++) image.data.set(colours[bytes.charCodeAt(n)], 4 * n);
  canvas.getContext("2d").putImageData(image, 0, 0);

  const keys = legend
    ? legend.map((label, code) => [label, STATE_COLOURS[code]])
    : ["±180°", "−90°", "0°", "90°"].map((label, n) => [label, PHASE_COLOURS[n]]);
  if (bytes.includes(String.fromCharCode(OFF_SHADE))) keys.push(["off", OFF_COLOUR]);
  ifChanged("legend", { keys, rows, columns }, drawLegend);
}

function drawLegend({ keys, rows, columns }) {
  const entries = keys.map(([label, colour]) => {
    const swatch = make("i");
    swatch.style.background = `rgb(${colour})`;
    return make("span", swatch, label);
  });
  find("#legend").replaceChildren(...entries.flatMap((entry) => [entry, " "]), `${rows} × ${columns}`);
}

function drawWeights({ antennas, beams }) {
  const rows = antennas.map(({ share, power, phase }, index) => {
    const bar = make("i");
    bar.style.width = `${100 * share}%`;
    return make("tr", ...[String(index + 1), bar, power, phase].map((cell) => make("td", cell)));
  });
  find("#weights tbody").replaceChildren(...rows);
  setText("#weights .note", beams > 1 ? `${beams} beams at once, so an antenna has no one phase.` : "");
}

function resize(canvas, width, height) {
  if (canvas.width !== width || canvas.height !== height) [canvas.width, canvas.height] = [width, height];
}

function penFor(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  resize(canvas, Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio));
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.beginPath();
  return [pen, width, height];
}

function quantity(value, unit) {
  if (unit.startsWith("dB")) return `${value.toFixed(1)} ${unit}`;
  const scaled = (unit === "W" || unit === "V") && value !== 0;
  const rounded = Number(value.toPrecision(scaled ? 3 : 4));
  const step = scaled ? Math.min(Math.max(Math.floor(Math.log10(Math.abs(rounded)) / 3), -5), 0) : 0;
  return `${Number((rounded / 1000 ** step).toPrecision(4))} ${["", "m", "µ", "n", "p", "f"][-step]}${unit}`;
}

function drawCurve(section, curve, joined) {
  find(section).hidden = !curve;
  if (!curve) return;
  const { label, stated, points, unit } = curve;
  setText(`${section} h2 span`, label);
  setText(`${section} output`, stated);
  const [pen, width, height] = penFor(find(`${section} canvas`));
  const values = points.map(([, value]) => value);
  const low = Math.min(...values, unit === "W" ? 0 : Infinity);
  const high = Math.max(...values);
  const levels = high > low ? [low, (low + high) / 2, high] : [low];
  const [first, last] = [points[0][0], points.at(-1)[0]];
  pen.font = "13px system-ui, sans-serif";
  const left = 8 + Math.max(...levels.map((level) => pen.measureText(quantity(level, unit)).width));
  const x = (time) => left + (width - left - 4) * (last > first ? (time - first) / (last - first) : 1);
  const y = (value) => height - 24 - (height - 32) * (high > low ? (value - low) / (high - low) : 0.5);

  [pen.textAlign, pen.textBaseline] = ["right", "middle"];
  for (const level of levels) {
    pen.fillStyle = "#e0e0e0";
    pen.fillRect(left, y(level), width, 1);
    pen.fillStyle = "#555";
    pen.fillText(quantity(level, unit), left - 6, y(level));
  }
  pen.fillText(`${last.toFixed(1)} s`, width, height - 8);
  pen.textAlign = "left";
  if (last > first) pen.fillText(`${first.toFixed(1)} s`, left, height - 8);
  [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [BLUE, BLUE, 2];
  for (const [time, value] of points) {
    pen.fillRect(x(time) - 1.5, y(value) - 1.5, 3, 3);
    if (joined) pen.lineTo(x(time), y(value));
  }
  pen.stroke();
}

function drawBits(bits) {
  find("#bits").hidden = !bits.length;
  const [pen, width, height] = penFor(find("#bits canvas"));
  const step = width / BITS_ACROSS;
  bits.forEach((rose, index) => {
    pen.fillStyle = rose ? BLUE : ORANGE;
    pen.fillRect(width - step * (bits.length - index), rose ? 0 : height / 2, 0.75 * step, height / 2);
  });
}

find("#stop").addEventListener("click", stop);
find("#choice").addEventListener("change", draw);
addEventListener("resize", draw);
document.addEventListener("visibilitychange", checkSilence);
setInterval(checkSilence, 250);
follow();
