// Data, forecast, error and spread as curves: along a line, or over too few places for a map.

/** @import {Engine} from "../engine/client.js" */
/** @import {Curves, Range, Scene, Values} from "../engine/types.js" */

import { Chart, extent } from "./chart.js";
import { make } from "./dom.js";

const NAMES = ["Data", "Forecast", "Error", "Spread"];

export class Profiles {
  /** @type {HTMLElement[]} */
  elements = [];
  /** @type {Chart[]} */
  #charts = [];
  /** @type {Curves | undefined} */
  #curves;
  #marked = 0;
  #engine;
  #scene;
  /** Of each point, on the coordinate that varies most. */
  #positions;
  /** The points from left to right. */
  #order;
  #label;

  /**
   * @param {Engine} engine
   * @param {Scene} scene
   * @param {(point: number) => void} choose
   */
  constructor(engine, scene, choose) {
    this.#engine = engine;
    this.#scene = scene;
    const along = scene.axes.map((_, axis) => scene.points.map((at) => at.coordinates[axis]));
    const distinct = along.map((positions) => new Set(positions).size);
    const axis = distinct.indexOf(Math.max(...distinct));
    const positions = along[axis];
    this.#positions = positions;
    this.#order = [...positions.keys()].sort((a, b) => positions[a] - positions[b]);
    this.#label = scene.axes[axis];

    for (const name of NAMES) {
      const box = make("div", "chart");
      const chart = new Chart(box);
      box.addEventListener("click", (event) => choose(this.#nearest(chart.locate(event))));
      this.#charts.push(chart);
      this.elements.push(make("figure", "", make("figcaption", "", name), box));
    }
  }

  /** @param {number} time */
  async draw(time) {
    this.#curves = JSON.parse(await this.#engine.call("profile", time));
    this.#redraw();
  }

  /** @param {number} point */
  mark(point) {
    this.#marked = point;
    this.#redraw();
  }

  middle() {
    return this.#order[Math.floor(this.#order.length / 2)];
  }

  #redraw() {
    if (!this.#curves) {
      return;
    }
    const { observed, mean, std } = this.#curves;
    const error = mean.map((value, point) => {
      const truth = observed[point];
      return value === null || truth === null ? null : value - truth;
    });
    const [ofValues, ofError, ofSpread] = this.#scene.ranges;
    /** @type {[Values, Range][]} */
    const panels = [
      [observed, ofValues],
      [mean, ofValues],
      [error, ofError],
      [std, ofSpread],
    ];

    const x = this.#order.map((point) => this.#positions[point]);
    for (const [index, [values, range]] of panels.entries()) {
      const y = this.#order.map((point) => values[point]);
      this.#charts[index].draw({
        x: { range: extent(x), label: this.#label },
        y: range,
        cursor: this.#positions[this.#marked],
        layers: [{ kind: "line", x, y, className: index === 0 ? "observed" : "" }],
      });
    }
  }

  /** @param {number} position */
  #nearest(position) {
    /** @param {number} point */
    const distance = (point) => Math.abs(this.#positions[point] - position);
    return this.#order.reduce((best, point) => (distance(point) < distance(best) ? point : best));
  }
}
