// Training a run, finding its equation, or opening one.

/** @import {Engine} from "../engine/client.js" */
/** @import {NamedBlob, News} from "../engine/types.js" */
/** @import {Source} from "./data-step.js" */
/** @typedef {{folder: string, path: string, wasOpened: boolean}} Run */
/** @typedef {{steps: number, val_mae: number | null, device: string, equation: string | null}} Outcome */

import { CommandError } from "../engine/client.js";
import { onDevice } from "./devices.js";
import { byId, control, download, make, onSubmit, reportingTo, say } from "./dom.js";
import { gather } from "./dropping.js";
import { LearningCurve } from "./learning-curve.js";
import { exclusively } from "./lock.js";
import { number, words } from "./text.js";

const WARNING = "warning: ";

export class TrainingStep {
  /** @type {Run | undefined} */
  run;
  /** @type {Source | undefined} */
  #source;
  #engine;
  #changed;
  #curve = new LearningCurve();
  #runsMade = 0;
  #lastStep = 0;

  /**
   * @param {Engine} engine
   * @param {() => Promise<void>} changed
   */
  constructor(engine, changed) {
    this.#engine = engine;
    this.#changed = changed;
    onSubmit("train-form", () => exclusively(() => this.#train()));
    onSubmit("discover-form", () => exclusively(() => this.#discover()));
    byId("stop").addEventListener("click", () => {
      control("stop").disabled = true;
      engine.interrupt();
    });
    byId("download-run").addEventListener("click", () => this.#download());
    addEventListener("beforeunload", (event) => {
      if (!byId("train-progress").hidden) {
        event.preventDefault();
      }
    });
  }

  /** @param {Source | undefined} source What the next training is on. */
  offer(source) {
    this.#source = source;
    control("train").disabled = !source;
    control("discover").disabled = !source;
    say(byId("finding"));
  }

  /** @param {NamedBlob[]} given */
  async open(given) {
    const { root, files } = gather(given);
    await this.#replaceRun(async (folder) => {
      const placed = files.map(({ path, blob }) => ({ path: `${folder}/${path}`, blob }));
      await this.#engine.call("store", placed);
      const path = `${folder}/${root}`;
      const rows = JSON.parse(await this.#engine.call("learningCurve", path));

      this.#clear();
      this.#curve.show(rows);
      const hint = this.#source ? "" : " Choose its data above.";
      say(byId("train-status"), `Opened the run ${root}.${hint}`);
      return { folder, path, wasOpened: true };
    });
  }

  async #train() {
    const source = /** @type {Source} */ (this.#source);
    this.#clear();
    say(byId("train-status"), "Preparing…");
    byId("train-bar").removeAttribute("value");
    byId("train-progress").hidden = false;
    control("stop").disabled = !crossOriginIsolated;

    await this.#replaceRun(async (folder) => {
      const path = `${folder}/run`;
      try {
        const { steps, val_mae, device, equation } = await this.#trainToEnd(source, path);
        const where = device === "gpu" ? "WebGPU" : "the CPU";
        const work = equation ? `Found ${equation}` : `Trained for ${steps} steps on ${where}`;
        const status = `${work}. Validation MAE ${number(val_mae)}.`;
        say(byId("train-status"), status);
        return { folder, path, wasOpened: false };
      } catch (error) {
        say(byId("train-status"));
        throw error;
      } finally {
        byId("train-progress").hidden = true;
      }
    });
  }

  async #discover() {
    const source = /** @type {Source} */ (this.#source);
    const equation = control("equation").value.trim();
    this.#clear();
    say(byId("train-status"), "Looking for the equation…");

    await this.#replaceRun(async (folder) => {
      const path = `${folder}/run`;
      const options = [...source.options, ...(equation ? [`--equation=${equation}`] : [])];
      try {
        const line = ["discover", "--out", path, ...options, "--", source.path];
        const { value, text } = await this.#engine.command(line, (news) => this.#hear(news));
        say(byId("finding"), text.slice(0, text.lastIndexOf("\nwrote ")));
        const isSolved = /** @type {{run: string | null}} */ (value).run !== null;
        return isSolved ? { folder, path, wasOpened: false } : this.run;
      } finally {
        say(byId("train-status"));
      }
    });
  }

  /**
   * A run that is stopped gets one more step, which makes it validate and calibrate its weights.
   * @param {Source} source
   * @param {string} path
   */
  async #trainToEnd(source, path) {
    try {
      return await this.#resume(source, path, [
        control("budget-unit").value,
        control("budget").value,
      ]);
    } catch (error) {
      if (!(error instanceof CommandError && error.message.includes("training was stopped"))) {
        throw error;
      }
      return await this.#resume(source, path, ["--steps", String(this.#lastStep + 1)]);
    }
  }

  /**
   * With `--resume`, the command starts the run or goes on from its last checkpoint.
   * @param {Source} source
   * @param {string} path
   * @param {string[]} budget
   */
  async #resume(source, path, budget) {
    const options = [...source.options, ...words(control("train-options").value), ...budget];
    const { value } = await onDevice(
      (device) =>
        this.#engine.command(
          ["train", "--out", path, "--resume", ...device, ...options, "--", source.path],
          (news) => this.#hear(news),
        ),
      (cause) => this.#warn(`${cause}. Training goes on from step ${this.#lastStep} on the CPU.`),
    );
    return /** @type {Outcome} */ (value);
  }

  /**
   * The run before stays if there is no new one.
   * @param {(folder: string) => Promise<Run | undefined>} produce
   */
  async #replaceRun(produce) {
    this.#runsMade += 1;
    const folder = `/runs/${this.#runsMade}`;
    const before = this.run;
    await reportingTo(byId("train-error"), async () => {
      try {
        this.run = await produce(folder);
      } catch (error) {
        if (error instanceof CommandError) {
          error.message = error.message.replaceAll(`${folder}/`, "");
        }
        throw error;
      }
    });

    if (this.run !== before) {
      byId("download-run").hidden = false;
      if (before) {
        await this.#engine.call("remove", before.folder);
      }
      await this.#changed();
    }
  }

  /** @param {News} news */
  #hear(news) {
    if (news.kind === "step") {
      this.#lastStep = news.step;
      this.#curve.addLoss(news.step, news.loss);
      byId("train-bar").setAttribute("value", String(news.done));
      const pace = `${number(1000 * news.seconds, 2)} ms a step`;
      const status = `${Math.floor(100 * news.done)}%, step ${news.step}, ${pace}`;
      say(byId("train-status"), news.done < 1 ? status : "Calibrating the spread…");
    } else if (news.kind === "validated") {
      this.#curve.addValidation(news.step, news.mae);
    } else if (news.kind === "note") {
      byId("log").append(`${news.text}\n`);
      byId("log-box").hidden = false;
      if (news.text.startsWith(WARNING)) {
        this.#warn(news.text.slice(WARNING.length));
      }
    }
  }

  /** @param {string} text */
  #warn(text) {
    const list = byId("train-warnings");
    if (![...list.children].some((item) => item.textContent === text)) {
      list.append(make("li", "", text));
    }
  }

  #clear() {
    this.#lastStep = 0;
    this.#curve.show([]);
    say(byId("finding"));
    byId("train-warnings").replaceChildren();
    byId("log").replaceChildren();
    byId("log-box").hidden = true;
  }

  async #download() {
    const { path } = /** @type {Run} */ (this.run);
    await reportingTo(byId("train-error"), async () => {
      download("fieldcast-run.zip", await this.#engine.call("zipRun", path));
    });
  }
}
