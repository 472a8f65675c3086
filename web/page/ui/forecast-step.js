// Making a forecast with its scores, or a reconstruction, and saving it.

/** @import {Engine} from "../engine/client.js" */
/** @import {Scene, Scores} from "../engine/types.js" */
/** @import {Run, Source, State} from "./state.js" */

import { onDevice } from "./devices.js";
import { byId, control, download, make, reportingTo, say } from "./dom.js";
import { exclusively } from "./lock.js";
import { describe } from "./state.js";
import { label, number } from "./text.js";
import { Viewer } from "./viewer.js";

/** No file that the user gives has a path from the root. */
const OUT = "/forecast";
const CHOICES = ["trajectory", "channel"];
const SCENARIOS = "/scenarios";

export class ForecastStep {
  #engine;
  #state;
  #viewer;
  /** What the results on the screen were made from, or are missing for. */
  #inputs = "";
  /** The run that they belong to. Its choices of trajectory, channel and place stay. */
  #folder = "";

  /**
   * @param {Engine} engine
   * @param {State} state
   * @param {() => Promise<void>} applyControls Those of the data.
   */
  constructor(engine, state, applyControls) {
    this.#engine = engine;
    this.#state = state;
    this.#viewer = new Viewer(engine);
    state.listen(() => this.#draw());

    const redraw = async () => {
      this.#inputs = "";
      await applyControls();
      await this.#draw();
    };
    for (const id of ["forecast-of", "scenario-files"]) {
      byId(id).addEventListener("change", () => exclusively(redraw));
    }
    for (const id of CHOICES) {
      byId(id).addEventListener("change", () => this.#attempt(() => this.#openScene()));
    }
    byId("download-forecast").addEventListener("click", () => this.#attempt(() => this.#save()));
  }

  /** Results whose inputs are the same stay as they are. */
  async #draw() {
    const { run } = this.#state;
    const source = this.#state.dataOfRun();
    const inputs = JSON.stringify([run?.folder, source?.id, source?.options]);
    if (inputs === this.#inputs) {
      return;
    }
    this.#inputs = inputs;
    this.#clear(run?.folder ?? "");

    const kind = control("forecast-of").value;
    byId("forecast-hint").hidden = source !== undefined;
    byId("forecast-controls").hidden = !source;
    byId("scenario-label").hidden = kind !== "scenarios";
    if (!run || !source || (kind === "scenarios" && !control("scenario-files").value)) {
      return;
    }

    say(byId("forecast-status"), kind === "gaps" ? "Filling the gaps…" : "Forecasting…");
    await reportingTo(byId("forecast-error"), async () => {
      await this.#forecast(source, run);
      await this.#openChosenScene();
      say(byId("forecast-origin"), `Of ${describe(source)}.`);
    });
    say(byId("forecast-status"));
  }

  /** @param {string} folder That of the run to come. */
  #clear(folder) {
    const isSameRun = folder === this.#folder;
    this.#folder = folder;
    this.#viewer.close(isSameRun);
    for (const id of ["viewer", "forecast-error", "trajectory-label", "channel-label"]) {
      byId(id).hidden = true;
    }
    for (const id of ["forecast-notes", "scores", ...(isSameRun ? [] : CHOICES)]) {
      byId(id).replaceChildren();
    }
    say(byId("verdict"));
    say(byId("forecast-origin"));
  }

  /**
   * A run remembers how its data is read. One that was opened takes further options.
   * @param {Source} source
   * @param {Run} run
   */
  async #forecast(source, run) {
    const files = [...(run.source ? [] : source.options), "--", run.path, source.path];
    /** @param {string[]} words */
    const command = async (words) => {
      const { value } = await onDevice(
        (device) => this.#engine.command([...words, ...device, ...files]),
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
      const scores = /** @type {Scores} */ (await command(["evaluate"]));
      showScores(scores);
      for (const note of scores.notes.filter((note) => !notes.includes(note))) {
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

  /** Offers the new forecast's trajectories and channels, and keeps the choices that it has too. */
  async #openChosenScene() {
    /** @type {Scene} */
    const { trajectories, channels } = JSON.parse(await this.#engine.call("openScene", 0, 0));
    const numbers = Array.from({ length: trajectories }, (_, index) => `${index + 1}`);
    for (const [id, labels] of Object.entries({ trajectory: numbers, channel: channels })) {
      const chosen = Number(control(id).value);
      byId(id).replaceChildren(...labels.map((text, index) => new Option(text, String(index))));
      control(id).value = String(chosen < labels.length ? chosen : 0);
      byId(`${id}-label`).hidden = labels.length < 2;
    }
    await this.#openScene();
  }

  async #openScene() {
    const [trajectory, channel] = CHOICES.map((id) => Number(control(id).value));
    /** @type {Scene} */
    const scene = JSON.parse(await this.#engine.call("openScene", trajectory, channel));
    byId("viewer").hidden = false;
    await this.#viewer.open(scene);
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

/** @param {Scores} scores */
function showScores({ verdict, by_channel }) {
  say(byId("verdict"), verdict);
  const figures = by_channel.flatMap((channel) => {
    const { mae, persistence_mae, coverage90 } = channel;
    const share = coverage90 === null ? "–" : `${Math.round(100 * coverage90)}%`;
    return [
      [`Test MAE of ${label(channel)}`, number(mae)],
      ["MAE of repeating the last frame", number(persistence_mae)],
      ["Data within the 90% interval", share],
    ];
  });
  byId("scores").replaceChildren(
    ...figures.map(([name, value]) => make("div", "", make("dt", "", name), make("dd", "", value))),
  );
}
