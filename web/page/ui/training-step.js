// Training a run, finding its equation, or opening one.

/** @import {Engine} from "../engine/client.js" */
/** @import {NamedBlob, News} from "../engine/types.js" */
/** @import {Run, Source, State, Story} from "./state.js" */
/** @typedef {{steps: number, device: string, equation: string | null}} Outcome */

import { CommandError } from "../engine/client.js";
import { onDevice } from "./devices.js";
import { byId, control, download, make, onSubmit, reportingTo, say } from "./dom.js";
import { gather } from "./dropping.js";
import { LearningCurve } from "./learning-curve.js";
import { exclusively } from "./lock.js";
import { describe } from "./state.js";
import { number, words } from "./text.js";

const WARNING = "warning: ";

export class TrainingStep {
  #engine;
  #state;
  #curve = new LearningCurve();
  /** That of the work in hand. */
  #story = blankStory();
  #runsMade = 0;

  /**
   * @param {Engine} engine
   * @param {State} state
   * @param {() => Promise<void>} applyControls Those of the data.
   */
  constructor(engine, state, applyControls) {
    this.#engine = engine;
    this.#state = state;
    state.listen(() => this.#draw());

    /** @param {(source: Source) => Promise<void>} work */
    const onData = (work) =>
      exclusively(async () => {
        await applyControls();
        if (state.source?.isReadable) {
          await work(state.source);
        }
      });
    onSubmit("train-form", () => onData((source) => this.#train(source)));
    onSubmit("discover-form", () => onData((source) => this.#discover(source)));
    byId("stop").addEventListener("click", () => {
      control("stop").disabled = true;
      engine.interrupt();
    });
    byId("download-run").addEventListener("click", () => this.#download());
    addEventListener("beforeunload", (event) => {
      if (state.run?.source || !byId("train-progress").hidden) {
        event.preventDefault();
      }
    });
  }

  #draw() {
    const { source, run } = this.#state;
    control("train").disabled = !source?.isReadable;
    control("discover").disabled = !source?.isReadable;
    byId("download-run").hidden = !run;
    say(byId("run-origin"), run && origin(run, source));
    this.#show(run?.story ?? blankStory());
  }

  /** @param {Story} story */
  #show({ status, finding, warnings, log, rows }) {
    say(byId("train-status"), status);
    say(byId("finding"), finding);
    byId("train-warnings").replaceChildren(...warnings.map((text) => make("li", "", text)));
    byId("log").textContent = log.map((line) => `${line}\n`).join("");
    byId("log-box").hidden = log.length === 0;
    this.#curve.show(rows);
  }

  /** @param {NamedBlob[]} given */
  async open(given) {
    const { root, files } = gather(given);
    await this.#replaceRun(`Opening ${root}…`, undefined, async (folder) => {
      const placed = files.map(({ path, blob }) => ({ path: `${folder}/${path}`, blob }));
      await this.#engine.call("store", placed);
      const path = `${folder}/${root}`;
      this.#story.rows = JSON.parse(await this.#engine.call("learningCurve", path));
      this.#story.status = `Opened the run ${root}.`;
      return path;
    });
  }

  /** @param {Source} source */
  async #train(source) {
    byId("train-bar").removeAttribute("value");
    byId("train-progress").hidden = false;
    control("stop").disabled = !crossOriginIsolated;

    await this.#replaceRun("Preparing…", source, async (folder) => {
      const path = `${folder}/run`;
      try {
        const { steps, device, equation } = await this.#trainToEnd(source, path);
        const where = device === "gpu" ? "WebGPU" : "the CPU";
        this.#story.status = equation
          ? `Found ${equation}.`
          : `Trained for ${steps} steps on ${where}.`;
        return path;
      } finally {
        byId("train-progress").hidden = true;
      }
    });
  }

  /** @param {Source} source */
  async #discover(source) {
    const equation = control("equation").value.trim();
    await this.#replaceRun("Looking for the equation…", source, async (folder) => {
      const path = `${folder}/run`;
      const options = [...source.options, ...(equation ? [`--equation=${equation}`] : [])];
      const line = ["discover", "--out", path, ...options, "--", source.path];
      const { value, text } = await this.#engine.command(line, (news) => this.#hear(news));

      const finding = text.split("\nwrote ")[0];
      if (/** @type {{run: string | null}} */ (value).run === null) {
        throw new Error(finding);
      }
      Object.assign(this.#story, { status: "", finding });
      return path;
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
      const wasStopped = error instanceof CommandError && error.message.includes("was stopped");
      if (!wasStopped) {
        throw error;
      }
      if (this.#lastStep() === 0) {
        throw new Error("Training was stopped before its first step, so there is no new run.");
      }
      return await this.#resume(source, path, ["--steps", String(this.#lastStep() + 1)]);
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
      (cause) => this.#warn(`${cause}. Training goes on from step ${this.#lastStep()} on the CPU.`),
    );
    return /** @type {Outcome} */ (value);
  }

  /**
   * The run before stays, with its story, if there is no new one.
   * @param {string} status
   * @param {Source | undefined} source
   * @param {(folder: string) => Promise<string>} produce Gives the run's path.
   */
  async #replaceRun(status, source, produce) {
    this.#runsMade += 1;
    const folder = `/runs/${this.#runsMade}`;
    const before = this.#state.run;
    this.#story = { ...blankStory(), status };
    this.#show(this.#story);
    say(byId("run-origin"));

    let run = before;
    await reportingTo(byId("train-error"), async () => {
      try {
        run = { folder, source, path: await produce(folder), story: this.#story };
      } catch (error) {
        if (error instanceof CommandError) {
          error.message = error.message.replaceAll(`${folder}/`, "");
        }
        throw error;
      }
    });

    const unused = run === before ? folder : before?.folder;
    if (unused) {
      await this.#engine.call("remove", unused);
    }
    await this.#state.update(run ? { run } : {});
  }

  #lastStep() {
    return this.#story.rows.at(-1)?.step ?? 0;
  }

  /** @param {News} news */
  #hear(news) {
    if (news.kind === "step") {
      this.#story.rows.push({ step: news.step, loss: news.loss, val_mae: null });
      this.#curve.addLoss(news.step, news.loss);
      byId("train-bar").setAttribute("value", String(news.done));
      const pace = `${number(1000 * news.seconds, 2)} ms a step`;
      const status = `${Math.floor(100 * news.done)}%, step ${news.step}, ${pace}`;
      say(byId("train-status"), news.done < 1 ? status : "Calibrating the spread…");
    } else if (news.kind === "validated") {
      this.#story.rows.push({ step: news.step, loss: null, val_mae: news.mae });
      this.#curve.addValidation(news.step, news.mae);
    } else if (news.kind === "note") {
      this.#story.log.push(news.text);
      byId("log").append(`${news.text}\n`);
      byId("log-box").hidden = false;
      if (news.text.startsWith(WARNING)) {
        this.#warn(news.text.slice(WARNING.length));
      }
    }
  }

  /** @param {string} text */
  #warn(text) {
    if (!this.#story.warnings.includes(text)) {
      this.#story.warnings.push(text);
      byId("train-warnings").append(make("li", "", text));
    }
  }

  async #download() {
    const { path } = /** @type {Run} */ (this.#state.run);
    await reportingTo(byId("train-error"), async () => {
      download("fieldcast-run.zip", await this.#engine.call("zipRun", path));
    });
  }
}

/** @returns {Story} */
function blankStory() {
  return { status: "", finding: "", warnings: [], log: [], rows: [] };
}

/**
 * Says which data a run belongs to.
 * @param {Run} run
 * @param {Source | undefined} source That of the first step.
 */
function origin(run, source) {
  if (!run.source) {
    return source ? "" : "Choose its data above.";
  }
  const own = `This run is of ${describe(run.source)}.`;
  if (run.source.id !== source?.id) {
    return `${own} That is not the data above, which needs a training of its own.`;
  }
  const isCurrent = describe(run.source) === describe(source);
  return isCurrent ? own : `${own} The options above have changed, and need a new training.`;
}
