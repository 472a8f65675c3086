// The controls that say how the data is read, and the command line's options that they stand for.

/** @import {Inspection, Quantity} from "../engine/types.js" */

import { byId, control, make } from "./dom.js";
import { label, words } from "./text.js";

/** Only so many channels are offered, since a file may have one for each of a hundred levels. */
const MOST_CHANNELS = 24;

export class DataControls {
  /** @type {HTMLInputElement[]} */
  #boxes = [];
  /** The typed options with which those channels were read. */
  #typed = "";

  /** @param {string} typed */
  reset(typed) {
    control("data-options").value = typed;
    control("data-window").value = "";
    control("data-missing").value = "";
    this.#offer([]);
  }

  options() {
    const typed = control("data-options").value;
    // Other options may give other channels, and the ticks would then fall on the wrong ones.
    if (typed !== this.#typed) {
      this.#offer([]);
    }

    const options = words(typed);
    const ticked = this.#boxes.flatMap((box, index) => (box.checked ? [index] : []));
    if (ticked.length < this.#boxes.length) {
      options.push(`--channels=${ticked.join(",")}`);
    }
    for (const name of ["window", "missing"]) {
      const value = control(`data-${name}`).value.trim();
      options.push(...(value ? [`--${name}=${value}`] : []));
    }
    return options;
  }

  /** @param {Inspection} inspection Of the data, as read with the `options`. */
  fill({ schema, window }) {
    control("data-window").placeholder = window ? String(window) : "whole";
    const typed = control("data-options").value;
    const hasChoice = schema.channels.length > 1 && schema.channels.length <= MOST_CHANNELS;
    if (this.#boxes.length === 0 && hasChoice && !typed.includes("--channels")) {
      this.#offer(schema.channels);
    }
    this.#typed = typed;
  }

  /** @param {Quantity[]} channels */
  #offer(channels) {
    const box = () => Object.assign(make("input", ""), { type: "checkbox", checked: true });
    const boxes = channels.map(box);
    for (const box of boxes) {
      // The last tick stays, since something has to be forecast.
      box.addEventListener("change", () => {
        box.checked ||= !boxes.some((other) => other.checked);
      });
    }
    this.#boxes = boxes;
    byId("data-channel-list").replaceChildren(
      ...channels.map((channel, index) => make("label", "", boxes[index], label(channel))),
    );
    byId("data-channels").hidden = channels.length === 0;
  }
}
