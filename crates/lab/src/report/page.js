
/** @typedef {{time_s: number, duration_s: number, ok: boolean, snr_in_db: ?number, snr_out_db: ?number,
 *   doppler_mps: ?number, bearing_deg: ?number, elevation_deg: ?number,
 *   cells: string[][], index: number, recording: number, elapsed_s: number,
 *   plots?: Element}} Entry */

const PAGE_ROWS = 50;
const PLOT_HEIGHT = 245;
/** @type {(id: string) => HTMLElement} */
const byId = (id) => document.getElementById(id);

/** Text only ever enters the page through `textContent`.
 * @type {(parent: Element, name: string, text?: string, style?: string) => HTMLElement} */
function add(parent, name, text = "", style = "") {
  return parent.appendChild(Object.assign(document.createElement(name), { textContent: text, className: style }));
}

/** Reads the blocks of JSON, and drops empty columns. A burst's plots stay unparsed until they are shown.
 * @returns {{run: Object, entries: Entry[], recordings: Object[], total_s: number}} */
function load() {
  const data = { run: {}, entries: [], recordings: [], total_s: 0 };
  let pending = [];
  for (const block of document.querySelectorAll("script[class]")) {
    if (block.className === "plots") {
      data.entries.at(-1).plots = block;
      continue;
    }
    const item = JSON.parse(block.textContent);
    if (block.className === "run") data.run = item;
    if (block.className === "entry") {
      data.entries.push(Object.assign(item, { index: data.entries.length, recording: data.recordings.length }));
      pending.push(item);
    }
    if (block.className === "recording") {
      for (const entry of pending) entry.elapsed_s = data.total_s + entry.time_s - (item.overview?.start_s ?? 0);
      data.recordings.push({ ...item, entries: pending });
      data.total_s += item.overview?.duration_s ?? 0;
      pending = [];
    }
  }
  const isUsed = data.entries[0]?.cells.map((_, column) => data.entries.some(({ cells }) => cells[column][1]));
  for (const entry of data.entries) entry.cells = entry.cells.filter((_, column) => isUsed[column]);
  return data;
}

const { run, entries, recordings, total_s } = load();
/** What is on show. `listed` is the table's entries, filtered and sorted. */
const view = { entry: entries[0], listed: entries, page: 0, sortColumn: 0, sortSign: 1 };

/** @type {(span_s: number) => [string, number]} */
const timeUnit = (span_s) => (span_s > 18000 ? ["h", 3600] : span_s > 1200 ? ["min", 60] : ["s", 1]);
/** @type {(entry: Entry) => string} */
const styleOf = (entry) => (entry.ok ? "ok" : "failed");

/** @type {(among: Entry[], distance: (entry: Entry) => number) => void} */
function selectNearest(among, distance) {
  if (among.length) select(among.reduce((a, b) => (Math.abs(distance(b)) < Math.abs(distance(a)) ? b : a)));
}

function showSummary() {
  byId("subtitle").textContent = run.subtitle;
  const good = entries.filter((entry) => entry.ok).length;
  const [unit, seconds] = timeUnit(total_s);
  const totals = {
    Recordings: recordings.length,
    Audio: `${(total_s / seconds).toFixed(1)} ${unit}`,
    Bursts: entries.length,
    OK: good,
    Failed: entries.length - good,
  };
  for (const [name, value] of Object.entries(totals)) {
    const box = add(byId("totals"), "div");
    add(box, "dt", name);
    add(box, "dd", String(value));
  }
  for (const { name, notes, overview, entries: own } of recordings) {
    const count = overview ? `${own.filter((entry) => entry.ok).length} of ${own.length} ok` : "not read";
    add(byId("recording"), "option", `${name} (${count})`);
    for (const note of notes) add(byId("notes"), "li", note);
  }
  byId("recording").selectedIndex = recordings.findIndex(({ overview }) => overview);
  byId("attention").hidden = !byId("notes").children.length;
  for (const section of document.querySelectorAll(".of-bursts")) section.hidden = !entries.length;
}

function showSpectrogram() {
  const { overview, entries: own } = recordings[byId("recording").selectedIndex];
  if (!overview?.image) return void (byId("spectrogram").textContent = "There is no audio to show.");
  const { start_s, duration_s } = overview;
  const [unit, seconds] = timeUnit(duration_s);
  /** @type {(length_s: number) => Pair} */
  const span = (length_s) => [start_s / seconds, (start_s + length_s) / seconds];
  const x = { label: `Time (${unit})`, range: span(duration_s) };
  const y = { label: "Frequency (kHz)", range: [0, overview.top_hz / 1000] };
  const chart = new Chart(byId("spectrogram"), x, y, { height: 250, top: 18, right: 70 });
  chart.image(overview.image, span(overview.image_s));
  chart.colourBar(run.colours, { label: "dBFS/Hz", range: overview.range_db });
  for (const edge_hz of overview.band_hz) chart.line(x.range.map((time) => [time, edge_hz / 1000]), "edges");
  /** @type {(entry: Entry) => string} */
  const mark = (entry) => {
    const from = chart.x(entry.time_s / seconds);
    return `M${from} 10H${Math.max(chart.x((entry.time_s + entry.duration_s) / seconds) - 1, from + 1.5)}`;
  };
  for (const style of ["ok", "failed"]) {
    const d = own.filter((entry) => styleOf(entry) === style).map(mark).join("");
    addSvg(chart.svg, "path", { d, class: style, "stroke-width": 8 });
  }
  if (own.includes(view.entry)) chart.line(y.range.map((end) => [view.entry.time_s / seconds, end]), "cursor");
  chart.onClick((time) => selectNearest(own, (entry) => entry.time_s + entry.duration_s / 2 - time * seconds));
}

/** @type {(id: string, label: string, least: number, field: string, paleField?: string) => void} */
function showTrend(id, label, least, field, paleField) {
  const [unit, seconds] = timeUnit(total_s);
  const single = recordings.length === 1;
  const start_s = single ? recordings[0].overview.start_s : 0;
  /** @type {(entry: Entry) => number} */
  const time = (entry) => (start_s + entry.elapsed_s) / seconds;
  /** @type {(among: Entry[], name?: string) => Pair[]} */
  const points = (among, name) => among.map((entry) => [time(entry), entry[name]]);
  const x = {
    label: single ? `Time (${unit})` : `Time, recordings end to end (${unit})`,
    range: [(start_s - total_s / 100) / seconds, (start_s + total_s) / seconds],
  };
  const y = { label, range: rangeOf(entries.flatMap((entry) => [entry[field], entry[paleField]]), least) };
  const chart = new Chart(byId(id), x, y, { height: 175 });
  const size = entries.length > 300 ? 3 : 6;
  chart.line(y.range.map((end) => [time(view.entry), end]), "cursor");
  chart.dots(points(entries, paleField), "input", size);
  for (const style of ["ok", "failed"]) {
    chart.dots(points(entries.filter((entry) => styleOf(entry) === style), field), style, size);
  }
  chart.onClick((at) => selectNearest(entries, (entry) => time(entry) - at));
}

/** @type {(id: string, label: string, least: number, track: {step_s: number, values: number[]}) => void} */
function showTrack(id, label, least, { step_s, values }) {
  const x = { label: "Time in burst (s)", range: [0, step_s * values.length || 1] };
  const chart = new Chart(byId(id), x, { label, range: rangeOf(values, least) }, { height: PLOT_HEIGHT });
  chart.line(values.map((value, index) => [(index + 0.5) * step_s, value]), `curve ${styleOf(view.entry)}`);
}

/** @type {(id: string, label: string, picture: ?{image: string, delay_ms: Pair, top: number, range_db: number}) => void} */
function showPicture(id, label, picture) {
  if (!picture) return byId(id).replaceChildren();
  const x = { label: "Delay (ms)", range: picture.delay_ms };
  const chart = new Chart(byId(id), x, { label, range: [0, picture.top || 1] }, { height: PLOT_HEIGHT, right: 70 });
  chart.image(picture.image, x.range);
  chart.colourBar(run.colours, { label: "Level (dB)", range: [-picture.range_db, 0] });
}

/** @param {{symbols: string, symbol_steps: number}} plots */
function showConstellation({ symbols, symbol_steps }) {
  const parts = Int8Array.from(atob(symbols), (letter) => letter.charCodeAt(0));
  const points = Array.from({ length: parts.length / 2 }, (_, index) =>
    [parts[2 * index] / symbol_steps, parts[2 * index + 1] / symbol_steps]);
  const [x, y] = ["In phase", "Quadrature"].map((label) => ({ label, range: [-2.5, 2.5] }));
  const chart = new Chart(byId("constellation"), x, y, { height: PLOT_HEIGHT, square: true });
  chart.dots(points, styleOf(view.entry), 2.6, 0.75);
}

function showBurst() {
  const { entry } = view;
  byId("burst-title").textContent = `Burst ${entry.index + 1}: ${styleOf(entry)}`;
  byId("burst-title").className = styleOf(entry);
  const facts = entry.cells.filter(([, text]) => text).map(([heading, text]) => {
    const [, name, unit] = heading.match(/^(.*) \((.*)\)$/) ?? [];
    return unit ? `${name} ${text} ${unit}` : isNaN(text) ? text : `${heading} ${text}`;
  });
  byId("burst-facts").textContent = byId("burst-facts").title = facts.join(" · ");
  byId("plots").hidden = !entry.plots;
  byId("no-plots").hidden = Boolean(entry.plots);
  if (!entry.plots) return;
  const plots = JSON.parse(entry.plots.textContent);
  showPicture("response", "Time in burst (s)", plots.response);
  showPicture("scattering", "Doppler, either sign (Hz)", plots.scattering);
  showConstellation(plots);
  showTrack("learning", "Mean squared error (dB)", 6, plots.mse_db);
  showTrack("phase", "Carrier phase (rad)", 1, plots.phase_rad);
}

/** @type {(entry: Entry) => string[]} */
const rowOf = (entry) => [String(entry.index + 1), ...entry.cells.map(([, text]) => text)];

function showTable() {
  const first = view.page * PAGE_ROWS;
  const shown = view.listed.slice(first, first + PAGE_ROWS);
  const styles = rowOf(entries[0]).map((_, column) =>
    shown.some((entry) => isNaN(rowOf(entry)[column])) ? "" : "number");
  byId("headings").replaceChildren();
  ["#", ...entries[0].cells.map(([heading]) => heading)].forEach((heading, column) => {
    const arrow = column !== view.sortColumn ? "" : view.sortSign > 0 ? " ↑" : " ↓";
    add(byId("headings"), "th", heading + arrow, styles[column]).onclick = () => {
      view.sortSign = column === view.sortColumn ? -view.sortSign : 1;
      view.sortColumn = column;
      list();
    };
  });
  byId("rows").replaceChildren();
  for (const entry of shown) {
    const row = add(byId("rows"), "tr", "", `${entry.ok ? "" : "failed"} ${entry === view.entry ? "selected" : ""}`);
    rowOf(entry).forEach((text, column) => (add(row, "td", text, styles[column]).title = text));
    row.onclick = () => {
      select(entry);
      byId("burst").scrollIntoView({ block: "nearest" });
    };
  }
  byId("page").textContent = `${first + Math.sign(shown.length)} to ${first + shown.length} of ${view.listed.length}`;
  byId("page-back").disabled = view.page === 0;
  byId("page-on").disabled = first + PAGE_ROWS >= view.listed.length;
}

/** Filters and sorts the table. */
function list() {
  const words = byId("search").value.toLowerCase();
  const failedOnly = byId("failed-only").checked;
  const collator = new Intl.Collator(undefined, { numeric: true });
  view.listed = entries
    .filter((entry) => !(failedOnly && entry.ok) && rowOf(entry).join(" ").toLowerCase().includes(words))
    .map((entry) => ({ entry, key: rowOf(entry)[view.sortColumn] }))
    .sort((a, b) => view.sortSign * (a.key - b.key || collator.compare(a.key, b.key)))
    .map(({ entry }) => entry);
  view.page = 0;
  showTable();
}

function show() {
  showSpectrogram();
  if (!view.entry) return;
  showTrend("snr", "SNR (dB)", 6, "snr_out_db", "snr_in_db");
  showTrend("doppler", "Speed (m/s)", 0.2, "doppler_mps");
  byId("directions").hidden = entries.every((entry) => entry.bearing_deg === null && entry.elevation_deg === null);
  if (!byId("directions").hidden) {
    showTrend("bearing", "Bearing (°)", 5, "bearing_deg");
    showTrend("elevation", "Elevation (°)", 5, "elevation_deg");
  }
  showBurst();
  showTable();
}

/** @param {Entry | undefined} entry */
function select(entry) {
  if (entry) {
    view.entry = entry;
    byId("recording").selectedIndex = entry.recording;
    const place = view.listed.indexOf(entry);
    if (place >= 0) view.page = Math.floor(place / PAGE_ROWS);
  }
  show();
}

/** @type {(by: number) => void} */
const step = (by) => select(view.listed[view.listed.indexOf(view.entry) + by]);
/** @type {(by: number) => void} */
const turnPage = (by) => {
  view.page += by;
  showTable();
};
/** An address that ends in #12 opens at burst 12. */
const followAddress = () => select(entries[Number(location.hash.slice(1)) - 1] ?? view.entry);

byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
byId("page-back").onclick = () => turnPage(-1);
byId("page-on").onclick = () => turnPage(1);
byId("search").oninput = byId("failed-only").onchange = list;
byId("recording").onchange = () => select(recordings[byId("recording").selectedIndex].entries[0]);
window.onresize = show;
window.onhashchange = followAddress;
window.onkeydown = (event) => {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (by && !event.altKey && !event.target.matches?.("select, [type=search]")) step(by);
};
showSummary();
followAddress();
