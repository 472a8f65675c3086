// All that the page knows. Each step is drawn from it, and changes it only through `update`.

/** @import {CurveRow} from "../engine/types.js" */
/**
 * @typedef {object} Source Files in the engine, and the options that they were last read with.
 * @property {number} id It tells them from earlier files of the same name.
 * @property {string} path
 * @property {string[]} options
 * @property {boolean} isReadable
 */
/**
 * @typedef {object} Story What the making of a run has shown.
 * @property {string} status
 * @property {string} finding
 * @property {string[]} warnings
 * @property {string[]} log
 * @property {CurveRow[]} rows
 */
/**
 * @typedef {object} Run
 * @property {string} folder
 * @property {string} path
 * @property {Source | undefined} source What it was made from, unless it was opened.
 * @property {Story} story
 */

export class State {
  /** @type {Source | undefined} */
  source;
  /** @type {Run | undefined} */
  run;
  /** @type {(() => unknown)[]} */
  #listeners = [];

  /** @param {() => unknown} listener It is awaited after each change. */
  listen(listener) {
    this.#listeners.push(listener);
  }

  /** @param {{source?: Source | undefined, run?: Run}} changes */
  async update(changes) {
    Object.assign(this, changes);
    for (const listener of this.#listeners) {
      await listener();
    }
  }

  /**
   * What to forecast, if anything. A run that was made here belongs to its data and options, and
   * one that was opened takes those on the screen.
   */
  dataOfRun() {
    const { source, run } = this;
    if (run?.source) {
      return run.source.id === source?.id ? run.source : undefined;
    }
    return run && source;
  }
}

/**
 * Such as `air.nc, read with --var air`.
 * @param {Source} source
 */
export function describe({ path, options }) {
  return options.length > 0 ? `${path}, read with ${options.join(" ")}` : path;
}
