// Data, forecast, error and spread as curves: along a line, or over too few places for a map.

/** @import {Engine} from "../engine/client.js" */
/** @import {Curves, Range, Scene, Values} from "../engine/types.js" */
/** @import {Pointing} from "./viewer.js" */

import { Chart, extent } from "./chart.js";
import { make } from "./dom.js";

/** A curve is broken between two points that are this many times further apart than is usual. */
const WIDE_GAP = 8;

export class Profiles {
  /** @type {HTMLElement[]} */
  elements = [];
  /** @type {Map<string, Chart>} */
  #charts = new Map();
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
   * @param {Pointing} pointing
   */
  constructor(engine, scene, { choose, hover }) {
    this.#engine = engine;
    this.#scene = scene;
    const along = scene.axes.map((_, axis) => scene.points.map((at) => at.coordinates[axis]));
    const distinct = along.map((positions) => new Set(positions).size);
    const axis = distinct.indexOf(Math.max(...distinct));
    const positions = along[axis];
    this.#positions = positions;
    this.#order = [...positions.keys()].sort((a, b) => positions[a] - positions[b]);
    this.#label = scene.axes[axis];

    const isForecast = scene.contextTimes.length > 0;
    const names = [
      ...(scene.hasData ? ["Data"] : []),
      isForecast ? "Forecast" : "Filled",
      ...(scene.hasData && isForecast ? ["Error"] : []),
      "Spread",
    ];
    for (const name of names) {
      const box = make("div", "chart");
      const chart = new Chart(box);
      box.addEventListener("click", (event) => choose(this.#nearest(chart.locate(event))));
      box.addEventListener("pointermove", (event) => hover(this.#nearest(chart.locate(event))));
      this.#charts.set(name, chart);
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

  /**
   * The next point in a direction. Up counts as right.
   * @param {number} point
   * @param {[number, number]} direction Across and down.
   */
  beside(point, [across, down]) {
    return this.#order[this.#order.indexOf(point) + across - down] ?? point;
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
    /** @type {Record<string, [Values, Range]>} */
    const panels = {
      Data: [observed, ofValues],
      Forecast: [mean, ofValues],
      Filled: [mean, ofValues],
      Error: [error, ofError],
      Spread: [std, ofSpread],
    };

    const points = this.#withBreaks();
    const x = points.map((point) => this.#positions[point ?? 0]);
    for (const [name, chart] of this.#charts) {
      const [values, range] = panels[name];
      const y = points.map((point) => (point === null ? null : values[point]));
      chart.draw({
        x: { range: extent(x), label: this.#label },
        y: range,
        cursor: this.#positions[this.#marked],
        layers: [{ kind: "line", x, y, className: name === "Data" ? "observed" : "" }],
      });
    }
  }

  /** The points from left to right, with null in each wide gap. */
  #withBreaks() {
    const x = this.#order.map((point) => this.#positions[point]);
    const steps = x.slice(1).map((position, index) => position - x[index]);
    const usual = [...steps].sort((a, b) => a - b)[Math.floor(steps.length / 2)];
    return this.#order.flatMap((point, index) =>
      usual > 0 && steps[index] > WIDE_GAP * usual ? [point, null] : [point],
    );
  }

  /** @param {number} position */
  #nearest(position) {
    /** @param {number} point */
    const distance = (point) => Math.abs(this.#positions[point] - position);
    return this.#order.reduce((best, point) => (distance(point) < distance(best) ? point : best));
  }
}
