"use strict";

/** @typedef {[number, number]} Pair */
/** @typedef {{label: string, range: Pair}} Axis */

/** @type {(parent: Element, name: string, attributes: Object, text?: string) => SVGElement} */
function addSvg(parent, name, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return parent.appendChild(node);
}

/** Round values within a range, about `count` of them.
 * @type {(range: Pair, count: number) => number[]} */
function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 2);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= 0.8 * rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(10)));
}

/** A range that holds the values with a margin, and is at least `least` wide.
 * @type {(values: number[], least: number) => Pair} */
function rangeOf(values, least) {
  const finite = values.filter(Number.isFinite);
  const low = finite.reduce((a, b) => Math.min(a, b), finite[0] ?? 0);
  const high = finite.reduce((a, b) => Math.max(a, b), low);
  const half = Math.max(0.56 * (high - low), least / 2);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

/** Labelled axes that replace a figure's content, and what can be drawn on them. */
class Chart {
  /** @param {HTMLElement} figure @param {Axis} x @param {Axis} y
   * @param {{height: number, top?: number, right?: number, square?: boolean}} shape */
  constructor(figure, x, y, { height, top = 8, right = 12, square = false }) {
    figure.replaceChildren();
    this.left = 58;
    this.top = top;
    this.width = Math.max(figure.clientWidth - this.left - right, 60);
    this.height = height - top - 38;
    if (square) this.width = this.height = Math.min(this.width, this.height);
    this.ranges = { x: x.range, y: y.range };
    const name = `${y.label} against ${x.label}`;
    this.svg = addSvg(figure, "svg", { width: "100%", height, role: "img", "aria-label": name });
    this.drawAxes(x, y);
    const box = { x: this.left, y: this.top, width: this.width, height: this.height };
    // A nested element clips what is drawn in it.
    this.area = addSvg(this.svg, "svg", { ...box, viewBox: Object.values(box).join(" ") });
    addSvg(this.svg, "rect", { ...box, class: "frame" });
  }

  /** @param {number} value @returns {number} */
  x(value) {
    const [low, high] = this.ranges.x;
    return this.left + (this.width * (value - low)) / (high - low);
  }

  /** @param {number} value @returns {number} */
  y(value) {
    const [low, high] = this.ranges.y;
    return this.top + (this.height * (high - value)) / (high - low);
  }

  /** @param {Axis} x @param {Axis} y */
  drawAxes(x, y) {
    const bottom = this.top + this.height;
    let grid = "";
    for (const tick of ticks(x.range, this.width / 65)) {
      grid += `M${this.x(tick)} ${this.top}V${bottom + 4}`;
      addSvg(this.svg, "text", { x: this.x(tick), y: bottom + 16 }, String(tick));
    }
    for (const tick of ticks(y.range, this.height / 40)) {
      grid += `M${this.left - 4} ${this.y(tick)}h${this.width + 4}`;
      addSvg(this.svg, "text", { x: this.left - 7, y: this.y(tick) + 4, class: "end" }, String(tick));
    }
    addSvg(this.svg, "path", { d: grid, class: "grid" });
    addSvg(this.svg, "text", { x: this.left + this.width / 2, y: bottom + 33, class: "label" }, x.label);
    this.uprightLabel(12, y.label);
  }

  /** @param {number} x @param {string} text */
  uprightLabel(x, text) {
    const transform = `translate(${x} ${this.top + this.height / 2}) rotate(-90)`;
    addSvg(this.svg, "text", { transform, class: "label" }, text);
  }

  /** @param {Pair[]} points @returns {string[]} */
  places(points) {
    const known = points.filter(([, y]) => Number.isFinite(y));
    return known.map(([x, y]) => `${this.x(x).toFixed(1)} ${this.y(y).toFixed(1)}`);
  }

  /** @param {Pair[]} points @param {string} style @param {number} size @param {number} opacity */
  dots(points, style, size, opacity = 1) {
    const d = this.places(points).map((place) => `M${place}h0`).join("");
    addSvg(this.area, "path", { d, class: `dots ${style}`, "stroke-width": size, opacity });
  }

  /** @param {Pair[]} points @param {string} style @returns {SVGElement} */
  line(points, style) {
    const d = this.places(points).map((place, index) => (index ? "L" : "M") + place).join("");
    return addSvg(this.area, "path", { d, class: style });
  }

  /** Fills the chart's height with an image.
   * @param {string} href @param {Pair} span */
  image(href, [from, to]) {
    const box = { x: this.x(from), y: this.top, width: this.x(to) - this.x(from), height: this.height };
    addSvg(this.area, "image", { ...box, href, preserveAspectRatio: "none" });
  }

  /** @param {number[][]} colours @param {Axis} scale */
  colourBar(colours, { label, range: [low, high] }) {
    const id = `colours-${this.svg.parentElement.id}`;
    const gradient = addSvg(this.svg, "linearGradient", { id, x1: 0, x2: 0, y1: 1, y2: 0 });
    colours.forEach((colour, index) =>
      addSvg(gradient, "stop", { offset: index / (colours.length - 1), "stop-color": `rgb(${colour})` }));
    const x = this.left + this.width + 8;
    addSvg(this.svg, "rect", { x, y: this.top, width: 9, height: this.height, fill: `url(#${id})` });
    for (const tick of ticks([low, high], 4)) {
      const y = this.top + (this.height * (high - tick)) / (high - low) + 4;
      addSvg(this.svg, "text", { x: x + 13, y, class: "start" }, String(tick));
    }
    this.uprightLabel(x + 55, label);
  }

  /** Calls back with the value on the x axis of each click.
   * @param {(x: number) => void} action */
  onClick(action) {
    const [low, high] = this.ranges.x;
    this.svg.classList.add("clickable");
    this.svg.onclick = (event) => {
      const pixels = event.clientX - this.svg.getBoundingClientRect().left - this.left;
      action(low + ((high - low) * pixels) / this.width);
    };
  }
}
