// Lines, dots and bands between two axes, as SVG that fits its box.

/** @import {Range, Values} from "../engine/types.js" */
/**
 * @typedef {object} Layer
 * @property {"line" | "dots" | "band"} kind
 * @property {number[]} x
 * @property {Values} y The lower edge, for a band.
 * @property {Values} [upper]
 * @property {string} [className]
 */
/**
 * @typedef {object} Plot
 * @property {{range: Range, label: string, ticks?: [number, string][]}} x
 * @property {Range} y
 * @property {Layer[]} layers
 * @property {number} [cursor] Where to draw an upright line.
 */

import { number } from "./text.js";

const MARGIN = { top: 6, right: 10, bottom: 36 };
const LETTER_WIDTH = 6.8;
/** Of an axis's length, at each end. */
const PADDING = 0.04;

export class Chart {
  /** @type {Plot | undefined} */
  #plot;
  #box;
  /** @type {(pixel: number) => number} */
  #valueAt = () => 0;

  /** @param {HTMLElement} box */
  constructor(box) {
    this.#box = box;
    new ResizeObserver(() => this.#plot && this.draw(this.#plot)).observe(box);
  }

  /**
   * The value on the horizontal axis at which this happened.
   * @param {MouseEvent} event
   */
  locate(event) {
    return this.#valueAt(event.clientX - this.#box.getBoundingClientRect().left);
  }

  /** @param {Plot} plot */
  draw(plot) {
    this.#plot = plot;
    const { clientWidth, clientHeight } = this.#box;
    const yTicks = roundTicks(padded(plot.y), 4);
    const left = 10 + LETTER_WIDTH * Math.max(...yTicks.map(([, text]) => text.length));
    const width = clientWidth - left - MARGIN.right;
    const height = clientHeight - MARGIN.top - MARGIN.bottom;
    if (!(width > 0 && height > 0)) {
      return;
    }

    const across = linear(padded(plot.x.range), [0, width]);
    const down = linear(padded(plot.y), [height, 0]);
    this.#valueAt = linear([left, left + width], padded(plot.x.range));

    const frame = svg("g", { transform: `translate(${left} ${MARGIN.top})` });
    for (const [value, text] of yTicks) {
      const y = down(value);
      frame.append(svg("line", { class: "grid", x2: width, y1: y, y2: y }));
      frame.append(svg("text", { x: -6, y: y + 4, "text-anchor": "end" }, text));
    }
    const xTicks = plot.x.ticks ?? roundTicks(padded(plot.x.range), Math.max(2, width / 90));
    for (const [x, text] of spacedOut(
      xTicks.map(([value, text]) => [across(value), text]),
      width,
    )) {
      frame.append(svg("text", { x, y: height + 15, "text-anchor": "middle" }, text));
    }
    frame.append(
      svg("text", { x: width / 2, y: height + 31, "text-anchor": "middle" }, plot.x.label),
    );

    // An inner <svg> cuts off what lies outside it.
    const area = svg("svg", { width, height });
    for (const layer of plot.layers) {
      const className = `${layer.kind} ${layer.className ?? ""}`;
      area.append(svg("path", { class: className, d: outline(layer, across, down) }));
    }
    if (plot.cursor !== undefined) {
      const x = across(plot.cursor);
      area.append(svg("line", { class: "cursor", x1: x, x2: x, y2: height }));
    }
    frame.append(area);
    this.#box.replaceChildren(svg("svg", { role: "img" }, frame));
  }
}

/**
 * The lowest and the highest of the values, never the same.
 * @param {Values} values
 * @returns {Range}
 */
export function extent(values) {
  let low = Infinity;
  let high = -Infinity;
  for (const value of values) {
    low = Math.min(low, value ?? low);
    high = Math.max(high, value ?? high);
  }
  if (low > high) {
    return [0, 1];
  }
  const margin = low === high ? Math.abs(low) / 10 || 1 : 0;
  return [low - margin, high + margin];
}

/**
 * @param {Layer} layer
 * @param {(value: number) => number} across
 * @param {(value: number) => number} down
 */
function outline({ kind, x, y, upper }, across, down) {
  /**
   * @param {Values} values
   * @param {number} index
   */
  const at = (values, index) =>
    `${across(x[index]).toFixed(1)} ${down(values[index] ?? 0).toFixed(1)}`;

  // A curve is broken where a value is missing, and dots are never joined.
  /** @type {number[][]} */
  const pieces = [];
  for (const [index, value] of y.entries()) {
    if (value !== null && (kind === "dots" || index === 0 || y[index - 1] === null)) {
      pieces.push([]);
    }
    if (value !== null) {
      pieces.at(-1)?.push(index);
    }
  }
  const paths = pieces.map((piece) => {
    const back = upper ? piece.map((index) => at(upper, index)).reverse() : [];
    return `M${[...piece.map((index) => at(y, index)), ...back].join("L")}h0`;
  });
  return paths.join("");
}

/**
 * @param {Range} range
 * @returns {Range}
 */
function padded([low, high]) {
  const margin = PADDING * (high - low);
  return [low - margin, high + margin];
}

/**
 * @param {Range} from
 * @param {Range} to
 * @returns {(value: number) => number}
 */
function linear([low, high], [start, end]) {
  return (value) => start + ((value - low) / (high - low)) * (end - start);
}

/**
 * About `count` ticks, at multiples of 1, 2 or 5 times a power of ten.
 * @param {Range} range
 * @param {number} count
 * @returns {[number, string][]}
 */
function roundTicks([low, high], count) {
  const rough = (high - low) / (count + 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => {
    const value = (first + index) * step;
    return [value, number(value, 9)];
  });
}

/**
 * Leaves out the labels that would touch the one before, or run off the end.
 * @param {[number, string][]} labels Each with its position.
 * @param {number} width
 */
function spacedOut(labels, width) {
  let free = -Infinity;
  return labels.filter(([x, text]) => {
    const half = (LETTER_WIDTH * text.length) / 2;
    const fits = x - half >= free && x + half <= width + MARGIN.right;
    if (fits) {
      free = x + half + 4 * LETTER_WIDTH;
    }
    return fits;
  });
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, String(value));
  }
  element.append(...children);
  return element;
}
