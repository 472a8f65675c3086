// Choosing data, and showing what `fieldcast inspect` makes of it.

/** @import {Engine} from "../engine/client.js" */
/** @import {Inspection, NamedBlob} from "../engine/types.js" */
/** @import {State} from "./state.js" */

import { DataControls } from "./data-controls.js";
import { byId, make, onSubmit, reportingTo, say } from "./dom.js";
import { gather } from "./dropping.js";
import { exclusively } from "./lock.js";

/** Smaller than the command line's, so that one core simulates it in a few seconds. */
const SIMULATION = ["--nodes", "800", "--splits", "16,3,3"];
const FIRST_CHANNEL_ON_A_TORUS = "--channels 0 --periodic 1,1";

export class DataStep {
  #engine;
  #state;
  #controls = new DataControls();
  #sourcesMade = 0;
  /** @type {NodeListOf<HTMLElement>} */
  #tiles = document.querySelectorAll("[data-system]");

  /**
   * @param {Engine} engine
   * @param {State} state
   */
  constructor(engine, state) {
    this.#engine = engine;
    this.#state = state;
    for (const tile of this.#tiles) {
      tile.addEventListener("click", () => exclusively(() => this.#simulate(tile)));
    }
    onSubmit("data-form", () => exclusively(() => this.#read()));
    state.listen(() => {
      byId("data-form").hidden = !state.source;
    });
  }

  /** @param {NamedBlob[]} given */
  async open(given) {
    const { root, files } = gather(given);
    this.#press(undefined);
    say(byId("data-note"), root === "files" ? noteOnLoose(given) : "");
    await this.#replace(root, "", `Loading ${root}…`, () => this.#engine.call("store", files));
  }

  /** Reads the data again if the controls have changed, so that what is on the screen applies. */
  async applyControls() {
    if (String(this.#controls.options()) !== String(this.#state.source?.options)) {
      await this.#read();
    }
  }

  /** @param {HTMLElement} tile */
  async #simulate(tile) {
    const system = tile.dataset.system ?? "";
    const options = system === "smoke" ? "" : FIRST_CHANNEL_ON_A_TORUS;
    this.#press(tile);
    say(byId("data-note"));
    await this.#replace(system, options, "Simulating 22 trajectories at 800 random nodes…", () =>
      this.#engine.command(["simulate", system, "--out", system, ...SIMULATION]),
    );
  }

  /**
   * @param {string} path
   * @param {string} options
   * @param {string} status
   * @param {() => Promise<unknown>} fill Puts the new files at the path.
   */
  async #replace(path, options, status, fill) {
    this.#controls.reset(options);
    const before = this.#state.source;
    byId("data-summary").hidden = true;
    await this.#state.update({ source: undefined });

    say(byId("data-status"), status);
    await reportingTo(byId("data-error"), async () => {
      if (before) {
        await this.#engine.call("remove", before.path);
      }
      await fill();
      this.#sourcesMade += 1;
      await this.#read({ id: this.#sourcesMade, path });
    });
    say(byId("data-status"));
  }

  /** @param {{id: number, path: string} | undefined} files */
  async #read(files = this.#state.source) {
    if (!files) {
      return;
    }
    const { id, path } = files;
    const options = this.#controls.options();
    let isReadable = false;
    byId("data-summary").hidden = true;

    say(byId("data-status"), `Reading ${path}…`);
    await reportingTo(byId("data-error"), async () => {
      const { value, text } = await this.#engine.command(["inspect", ...options, "--", path]);
      this.#controls.fill(/** @type {Inspection} */ (value));
      byId("data-name").textContent = path;
      byId("data-rows").replaceChildren(...rowsOf(text));
      byId("data-summary").hidden = false;
      isReadable = true;
    });
    say(byId("data-status"));
    await this.#state.update({ source: { id, path, options, isReadable } });
  }

  /** @param {HTMLElement | undefined} pressed */
  #press(pressed) {
    for (const tile of this.#tiles) {
      tile.ariaPressed = String(tile === pressed);
    }
  }
}

/**
 * A folder's reader takes the files of one kind, so loose ones of several kinds are not all read.
 * @param {NamedBlob[]} files
 */
function noteOnLoose(files) {
  const endings = new Set(files.map(({ path }) => path.split(".").at(-1)?.toLowerCase()));
  if (endings.size === 1) {
    return "";
  }
  const names = files.slice(0, 6).map(({ path }) => path);
  return `${names.join(", ")}${files.length > 6 ? " and more" : ""} are of several kinds, and only those of the format below are read as data. To use another, drop it alone. A table of stations can be named with --positions files/NAME.`;
}

/**
 * The terms and descriptions in the table that `inspect` prints.
 * @param {string} text
 */
function rowsOf(text) {
  const table = text.slice(0, text.lastIndexOf("\nnext: "));
  return table.split(/\n(?=[a-z]+ {2})/).flatMap((row) => {
    const [topic] = row.split(" ", 1);
    const className = topic === "warning" ? "warning" : "";
    const description = folded(row.slice(topic.length).trim());
    return [make("dt", className, topic), make("dd", className, description)];
  });
}

/**
 * The list of derived settings would drown the guesses that need a look.
 * @param {string} text
 */
function folded(text) {
  const [, heading, settings] = text.match(/^(derived from the data \(.*?\):) (.*)$/s) ?? [];
  return heading ? make("details", "", make("summary", "", heading), " ", settings) : text;
}
