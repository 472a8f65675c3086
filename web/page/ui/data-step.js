// Choosing data, and showing what `fieldcast inspect` makes of it.

/** @import {Engine} from "../engine/client.js" */
/** @import {NamedBlob} from "../engine/types.js" */
/** @typedef {{path: string, options: string[]}} Source */

import { byId, control, make, onSubmit, reportingTo, say } from "./dom.js";
import { gather } from "./dropping.js";
import { exclusively } from "./lock.js";
import { words } from "./text.js";

/** Smaller than the command line's, so that one core simulates it in a few seconds. */
const SIMULATION = ["--nodes", "800", "--splits", "16,3,3"];
const FIRST_CHANNEL_ON_A_TORUS = "--channels 0 --periodic 1,1";

export class DataStep {
  /** @type {Source | undefined} */
  source;
  isReadable = false;
  #engine;
  #changed;
  /** @type {NodeListOf<HTMLElement>} */
  #tiles = document.querySelectorAll("[data-system]");

  /**
   * @param {Engine} engine
   * @param {() => Promise<void>} changed
   */
  constructor(engine, changed) {
    this.#engine = engine;
    this.#changed = changed;
    for (const tile of this.#tiles) {
      tile.addEventListener("click", () => exclusively(() => this.#simulate(tile)));
    }
    onSubmit("data-form", () => exclusively(() => this.#read(async () => {})));
  }

  /** @param {NamedBlob[]} given */
  async open(given) {
    const { root, files } = gather(given);
    this.#press(undefined);
    await this.#replace(root, "", `Loading ${root}…`, () => this.#engine.call("store", files));
  }

  /** @param {HTMLElement} tile */
  async #simulate(tile) {
    const system = tile.dataset.system ?? "";
    const options = system === "smoke" ? "" : FIRST_CHANNEL_ON_A_TORUS;
    this.#press(tile);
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
    control("data-options").value = options;
    await this.#read(async () => {
      say(byId("data-status"), status);
      if (this.source) {
        await this.#engine.call("remove", this.source.path);
      }
      this.source = undefined;
      await fill();
      this.source = { path, options: [] };
    });
  }

  /** @param {() => Promise<void>} prepare */
  async #read(prepare) {
    this.isReadable = false;
    byId("data-summary").hidden = true;
    await reportingTo(byId("data-error"), async () => {
      await prepare();
      await this.#inspect(/** @type {Source} */ (this.source));
      this.isReadable = true;
    });

    say(byId("data-status"));
    byId("data-form").hidden = !this.source;
    await this.#changed();
  }

  /** @param {Source} source */
  async #inspect(source) {
    say(byId("data-status"), `Reading ${source.path}…`);
    source.options = words(control("data-options").value);
    const { text } = await this.#engine.command(["inspect", ...source.options, "--", source.path]);

    byId("data-name").textContent = source.path;
    byId("data-rows").replaceChildren(...rowsOf(text));
    byId("data-summary").hidden = false;
  }

  /** @param {HTMLElement | undefined} pressed */
  #press(pressed) {
    for (const tile of this.#tiles) {
      tile.ariaPressed = String(tile === pressed);
    }
  }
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
