// What a command has in place of a terminal. src/cli/page/mod.rs calls these.

/** @import {Failure} from "./types.js" */

/** @type {Int32Array} */
let stopFlag = new Int32Array(1);
/** @type {Failure | undefined} */
let panic;

/** @param {Int32Array} flag */
export function watch(flag) {
  stopFlag = flag;
}

export function isInterrupted() {
  return Atomics.load(stopFlag, 0) !== 0;
}

/** @param {string} message */
export function post(message) {
  self.postMessage(JSON.parse(message));
}

/** @param {string} error */
export function notePanic(error) {
  panic = JSON.parse(error);
}

export function takePanic() {
  const taken = panic;
  panic = undefined;
  return taken;
}
