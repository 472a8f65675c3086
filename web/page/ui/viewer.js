// One scene of a forecast: its panels at the chosen time, and its series at the chosen place.

/** @import {Engine} from "../engine/client.js" */
/** @import {Curves, Scene} from "../engine/types.js" */

import { Chart, extent } from "./chart.js";
import { byId, control, showError } from "./dom.js";
import { Maps } from "./maps.js";
import { Profiles } from "./profiles.js";
import { number } from "./text.js";

const FRAME_MS = 160;

export class Viewer {
  /** @type {{scene: Scene, panels: Maps | Profiles} | undefined} */
  #shown;
  /** @type {{point: number, curves: Curves} | undefined} */
  #series;
  /** @type {ReturnType<typeof setInterval> | undefined} */
  #player;
  #isDrawing = false;
  #engine;
  #slider = control("time");
  #chart = new Chart(byId("series-chart"));

  /** @param {Engine} engine */
  constructor(engine) {
    this.#engine = engine;
    this.#slider.addEventListener("input", () => {
      this.#pause();
      this.#showTime();
    });
    byId("play").addEventListener("click", () => (this.#player ? this.#pause() : this.#play()));
  }

  /** @param {Scene} scene */
  async open(scene) {
    /** @param {number} point */
    const choose = (point) => {
      this.#showPoint(point).catch((error) => this.#fail(error));
    };
    const panels = scene.map
      ? new Maps(this.#engine, scene, scene.map, choose)
      : new Profiles(this.#engine, scene, choose);
    const point = this.#series?.point ?? Infinity;
    this.#shown = { scene, panels };
    this.#series = undefined;

    // A reconstruction starts from no frame, and has seen all of the data.
    const isForecast = scene.contextTimes.length > 0;
    byId("legend-context").hidden = !isForecast;
    byId("legend-observed").textContent = isForecast ? "Data held back" : "Data";
    byId("legend-mean").textContent = isForecast ? "Forecast" : "Filled";

    byId("scene-title").textContent = scene.title;
    const { across, up } = scene.map ?? {};
    byId("scene-axes").textContent = across && up ? `${across.label} across, ${up.label} up` : "";
    byId("panels").replaceChildren(...panels.elements);
    this.#slider.max = String(scene.times.length - 1);
    await this.#showPoint(point < scene.points.length ? point : panels.middle());
    await this.#showTime();
  }

  close() {
    this.#pause();
    this.#shown = undefined;
    this.#series = undefined;
    this.#slider.value = "0";
  }

  /** Draws the slider's time. If that moves meanwhile, only where it has got to is drawn next. */
  async #showTime() {
    if (this.#isDrawing) {
      return;
    }
    this.#isDrawing = true;
    try {
      let time;
      let shown;
      while (this.#shown && (time !== this.#slider.valueAsNumber || shown !== this.#shown)) {
        time = this.#slider.valueAsNumber;
        shown = this.#shown;
        await shown.panels.draw(time);
        byId("lead").textContent = shown.scene.leads[time];
        this.#slider.ariaValueText = shown.scene.leads[time];
        this.#drawSeries();
      }
    } catch (error) {
      this.#fail(error);
    } finally {
      this.#isDrawing = false;
    }
  }

  /** @param {number} point */
  async #showPoint(point) {
    const shown = this.#shown;
    const curves = JSON.parse(await this.#engine.call("series", point));
    if (!shown || shown !== this.#shown) {
      return;
    }

    const { axes, points, quantity } = shown.scene;
    const place = points[point].coordinates.map((at, axis) => `${axes[axis]} = ${number(at, 4)}`);
    byId("series-title").textContent = `${quantity} at ${place.join(", ")}`;
    shown.panels.mark(point);
    this.#series = { point, curves };
    this.#drawSeries();
  }

  #drawSeries() {
    if (!this.#shown || !this.#series) {
      return;
    }
    const { contextTimes, times, leads } = this.#shown.scene;
    const { context, observed, mean, low, high } = this.#series.curves;
    this.#chart.draw({
      x: {
        range: extent([...contextTimes, ...times]),
        label: `time after the ${contextTimes.length > 0 ? "last frame that is given" : "start"}`,
        ticks: [
          [0, "0"],
          ...times.map(/** @returns {[number, string]} */ (time, index) => [time, leads[index]]),
        ],
      },
      y: extent([...context, ...observed, ...mean, ...low, ...high]),
      cursor: times[this.#slider.valueAsNumber],
      layers: [
        { kind: "band", x: times, y: low, upper: high },
        { kind: "line", x: times, y: mean },
        { kind: "dots", x: contextTimes, y: context, className: "context" },
        { kind: "dots", x: times, y: observed, className: "observed" },
      ],
    });
  }

  #play() {
    byId("play").textContent = "Pause";
    this.#player = setInterval(() => {
      if (this.#slider.matches(":disabled")) {
        this.#pause();
      } else if (!this.#isDrawing) {
        const count = Number(this.#slider.max) + 1;
        this.#slider.valueAsNumber = (this.#slider.valueAsNumber + 1) % count;
        this.#showTime();
      }
    }, FRAME_MS);
  }

  #pause() {
    clearInterval(this.#player);
    this.#player = undefined;
    byId("play").textContent = "Play";
  }

  /** @param {unknown} error */
  #fail(error) {
    this.#pause();
    showError(byId("forecast-error"), error);
  }
}
