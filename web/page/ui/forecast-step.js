// Making a forecast with its scores, or a reconstruction, and saving it.

/** @import {Engine} from "../engine/client.js" */
/** @import {Scene, Score} from "../engine/types.js" */
/** @import {Source} from "./data-step.js" */
/** @import {Run} from "./training-step.js" */

import { onDevice } from "./devices.js";
import { byId, control, download, make, reportingTo, say } from "./dom.js";
import { exclusively } from "./lock.js";
import { number } from "./text.js";
import { Viewer } from "./viewer.js";

/** No file that the user gives has a path from the root. */
const OUT = "/forecast";
const SCENARIOS = "/scenarios";

export class ForecastStep {
  /** @type {[Source, Run] | undefined} */
  #inputs;
  #engine;
  #viewer;

  /** @param {Engine} engine */
  constructor(engine) {
    this.#engine = engine;
    this.#viewer = new Viewer(engine);
    for (const id of ["forecast-of", "scenario-files"]) {
      byId(id).addEventListener("change", () => exclusively(() => this.#remake()));
    }
    for (const id of ["trajectory", "channel"]) {
      byId(id).addEventListener("change", () => this.#attempt(() => this.#openScene()));
    }
    byId("download-forecast").addEventListener("click", () => this.#attempt(() => this.#save()));
  }

  /**
   * Without both there is no forecast.
   * @param {Source | undefined} source
   * @param {Run | undefined} run
   */
  async make(source, run) {
    this.#inputs = source && run && [source, run];
    await this.#remake();
  }

  async #remake() {
    this.#viewer.close();
    for (const id of ["viewer", "forecast-error", "trajectory-label", "channel-label"]) {
      byId(id).hidden = true;
    }
    for (const id of ["forecast-notes", "scores", "trajectory", "channel"]) {
      byId(id).replaceChildren();
    }
    const inputs = this.#inputs;
    byId("forecast-hint").hidden = inputs !== undefined;
    byId("forecast-controls").hidden = !inputs;
    const kind = control("forecast-of").value;
    byId("scenario-label").hidden = kind !== "scenarios";
    if (!inputs || (kind === "scenarios" && !control("scenario-files").value)) {
      return;
    }

    say(byId("forecast-status"), kind === "gaps" ? "Filling the gaps…" : "Forecasting…");
    await reportingTo(byId("forecast-error"), async () => {
      await this.#forecast(...inputs);
      this.#offerChoices(await this.#openScene());
    });
    say(byId("forecast-status"));
  }

  /**
   * The run remembers how its data is read.
   * @param {Source} source
   * @param {Run} run
   */
  async #forecast(source, run) {
    /** @param {string[]} words */
    const command = async (words) => {
      const { value } = await onDevice(
        (device) => this.#engine.command([...words, ...device, "--", run.path, source.path]),
        (cause) => this.#note(`${cause}. The forecast was made on the CPU.`),
      );
      return value;
    };

    const kind = control("forecast-of").value;
    const out = `${OUT}.npz`;
    const report = await command([...(await this.#wordsFor(kind)), "--out", out]);
    await this.#engine.call("remove", out);
    const { notes } = /** @type {{notes: string[]}} */ (report);
    for (const note of notes) {
      this.#note(note);
    }

    if (kind === "test") {
      say(byId("forecast-status"), "Scoring…");
      const score = /** @type {Score} */ (await command(["evaluate"]));
      showScore(score);
      for (const note of score.notes.filter((note) => !notes.includes(note))) {
        this.#note(note);
      }
    }
  }

  /** @param {string} kind An option of "Of". */
  async #wordsFor(kind) {
    switch (kind) {
      case "gaps":
        return ["reconstruct"];
      case "latest":
        return ["forecast", "--latest"];
      case "scenarios":
        return ["forecast", "--latest", "--scenario", ...(await this.#storeScenarios())];
      default:
        return ["forecast"];
    }
  }

  /** Gives their paths, in which a comma would part two files. */
  async #storeScenarios() {
    const files = [...(control("scenario-files").files ?? [])].map((blob) => ({
      path: `${SCENARIOS}/${blob.name.replaceAll(",", " ")}`,
      blob,
    }));
    await this.#engine.call("remove", SCENARIOS);
    await this.#engine.call("store", files);
    return files.map(({ path }) => path);
  }

  async #openScene() {
    const [trajectory, channel] = ["trajectory", "channel"].map((id) => Number(control(id).value));
    /** @type {Scene} */
    const scene = JSON.parse(await this.#engine.call("openScene", trajectory, channel));
    byId("viewer").hidden = false;
    await this.#viewer.open(scene);
    return scene;
  }

  /** @param {Scene} scene */
  #offerChoices({ trajectories, channels }) {
    const numbers = Array.from({ length: trajectories }, (_, index) => `${index + 1}`);
    for (const [id, labels] of Object.entries({ trajectory: numbers, channel: channels })) {
      byId(id).replaceChildren(...labels.map((label, index) => new Option(label, String(index))));
      byId(`${id}-label`).hidden = labels.length < 2;
    }
  }

  async #save() {
    const ending = control("forecast-format").value;
    const path = `${OUT}.${ending}`;
    await this.#engine.call("saveForecast", path);
    download(`forecast.${ending}`, await this.#engine.call("take", path));
  }

  /** @param {string} text */
  #note(text) {
    byId("forecast-notes").append(make("li", "", text));
  }

  /** @param {() => Promise<unknown>} work */
  #attempt(work) {
    return exclusively(() => reportingTo(byId("forecast-error"), work));
  }
}

/** @param {Score} score */
function showScore({ mae, persistence_mae, coverage90 }) {
  const figures = [
    ["Test MAE", number(mae)],
    ["MAE of repeating the last frame", number(persistence_mae)],
    [
      "Data within the 90% interval",
      coverage90 === null ? "–" : `${Math.round(100 * coverage90)}%`,
    ],
  ];
  byId("scores").replaceChildren(
    ...figures.map(([name, value]) => make("div", "", make("dt", "", name), make("dd", "", value))),
  );
}
