// The loss and the validation error over the steps.

/** @import {CurveRow} from "../engine/types.js" */

import { Chart, extent } from "./chart.js";
import { byId } from "./dom.js";

/** More steps than this are shown as the means of neighbours. */
const MOST_POINTS = 120;
/** Drawing competes with training for the processor. */
const REDRAW_MS = 300;

/** @typedef {{x: number[], y: number[]}} Points */

export class LearningCurve {
  #lossChart = new Chart(byId("loss-chart"));
  #maeChart = new Chart(byId("mae-chart"));
  /** @type {Points} */
  #loss = { x: [], y: [] };
  /** @type {Points} */
  #mae = { x: [], y: [] };
  #isDrawDue = false;

  /** @param {CurveRow[]} rows */
  show(rows) {
    this.#loss = { x: [], y: [] };
    this.#mae = { x: [], y: [] };
    for (const { step, loss, val_mae } of rows) {
      this.addLoss(step, loss);
      this.addValidation(step, val_mae);
    }
    this.#draw();
  }

  /**
   * @param {number} step
   * @param {number | null} loss
   */
  addLoss(step, loss) {
    this.#add(this.#loss, step, loss);
  }

  /**
   * @param {number} step
   * @param {number | null} mae
   */
  addValidation(step, mae) {
    this.#add(this.#mae, step, mae);
  }

  /**
   * @param {Points} points
   * @param {number} step
   * @param {number | null} value
   */
  #add(points, step, value) {
    if (value === null) {
      return;
    }
    points.x.push(step);
    points.y.push(value);
    if (!this.#isDrawDue) {
      this.#isDrawDue = true;
      setTimeout(() => this.#draw(), REDRAW_MS);
    }
  }

  #draw() {
    this.#isDrawDue = false;
    byId("curves").hidden = this.#loss.x.length === 0;
    const steps = { range: extent([0, this.#loss.x.at(-1) ?? 1]), label: "step" };

    // The first losses can be so large that they would flatten all the others.
    const loss = { x: thinned(this.#loss.x), y: thinned(this.#loss.y) };
    const settled = loss.y.slice(Math.floor(loss.y.length / 10));
    this.#lossChart.draw({ x: steps, y: extent(settled), layers: [{ kind: "line", ...loss }] });

    this.#maeChart.draw({
      x: steps,
      y: this.#mae.y.length > 0 ? extent([0, ...this.#mae.y]) : [0, 1],
      layers: [
        { kind: "line", ...this.#mae },
        { kind: "dots", ...this.#mae },
      ],
    });
  }
}

/** @param {number[]} values */
function thinned(values) {
  const size = Math.ceil(values.length / MOST_POINTS);
  const means = [];
  for (let start = 0; start < values.length; start += size) {
    const group = values.slice(start, start + size);
    means.push(group.reduce((sum, value) => sum + value) / group.length);
  }
  return means;
}
