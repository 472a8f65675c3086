// One scene of a forecast: its panels at the chosen time, and its series at the chosen place.

/** @import {Engine} from "../engine/client.js" */
/** @import {Curves, Scene} from "../engine/types.js" */
/** @typedef {{choose: (point: number) => void, hover: (point: number) => void}} Pointing */

import { Chart, extent } from "./chart.js";
import { byId, control, showError } from "./dom.js";
import { Maps } from "./maps.js";
import { Profiles } from "./profiles.js";
import { number } from "./text.js";

const FRAME_MS = 160;
/** @type {Record<string, [number, number]>} Across and down. */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Viewer {
  /** @type {{scene: Scene, panels: Maps | Profiles} | undefined} */
  #shown;
  /** @type {{point: number, curves: Curves} | undefined} */
  #series;
  /** @type {ReturnType<typeof setInterval> | undefined} */
  #player;
  /** @type {number | undefined} The one under the pointer. */
  #hovered;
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
    byId("panels").addEventListener("keydown", (event) => {
      const direction = ARROWS[event.key];
      if (direction && this.#shown && this.#series) {
        event.preventDefault();
        this.#choose(this.#shown.panels.beside(this.#series.point, direction));
      }
    });
    for (const id of ["panels", "history"]) {
      byId(id).addEventListener("pointerleave", () => this.#hover(undefined));
    }
  }

  /** @param {Scene} scene */
  async open(scene) {
    /** @type {Pointing} */
    const pointing = { choose: (point) => this.#choose(point), hover: (at) => this.#hover(at) };
    const panels = scene.map
      ? new Maps(scene, scene.map, (time) => this.#engine.call("shades", time), pointing)
      : new Profiles(this.#engine, scene, pointing);
    const history =
      scene.history &&
      new Maps(scene, scene.history, () => this.#engine.call("historyShades"), pointing);
    const point = this.#series?.point ?? Infinity;
    this.#shown = { scene, panels };
    this.#series = undefined;
    this.#hovered = undefined;

    // A reconstruction starts from no frame, and has seen all of the data.
    const isForecast = scene.contextTimes.length > 0;
    byId("legend-context").hidden = !isForecast;
    byId("legend-observed").textContent = isForecast ? "Data held back" : "Data";
    byId("legend-mean").textContent = isForecast ? "Forecast" : "Filled";

    byId("scene-title").textContent = scene.title;
    const { across, up } = scene.map ?? scene.history ?? {};
    byId("scene-axes").textContent = across && up ? `${across.label} across, ${up.label} up` : "";
    byId("panels").replaceChildren(...panels.elements);
    byId("history").replaceChildren(...(history?.elements ?? []));
    await history?.draw(0);
    this.#slider.max = String(scene.times.length - 1);
    await this.#showPoint(point < scene.points.length ? point : panels.middle());
    await this.#showTime();
  }

  /** @param {boolean} keepsPlace Whether the next scene shows the same point. */
  close(keepsPlace) {
    this.#pause();
    this.#shown = undefined;
    this.#series = keepsPlace ? this.#series : undefined;
    this.#slider.value = "0";
  }

  /** @param {number} point */
  #choose(point) {
    this.#hovered = undefined;
    this.#showPoint(point).catch((error) => this.#fail(error));
  }

  /** @param {number | undefined} point */
  #hover(point) {
    if (point !== this.#hovered) {
      this.#hovered = point;
      this.#showValues().catch((error) => this.#fail(error));
    }
  }

  /** As numbers, at the slider's time: under the pointer, or else at the chosen point. */
  async #showValues() {
    const [shown, point] = [this.#shown, this.#hovered ?? this.#series?.point];
    if (!shown || point === undefined) {
      return;
    }
    /** @type {Curves} */
    const { observed, mean, low, high } =
      point === this.#series?.point
        ? this.#series.curves
        : JSON.parse(await this.#engine.call("series", point));
    if (shown !== this.#shown || point !== (this.#hovered ?? this.#series?.point)) {
      return;
    }

    const time = this.#slider.valueAsNumber;
    const [data, value, from, to] = [observed, mean, low, high].map((all) => number(all[time], 5));
    const name = shown.scene.contextTimes.length > 0 ? "forecast" : "filled";
    const values = `data ${data}, ${name} ${value}, 90% interval ${from} to ${to}`;
    byId("values").textContent = `${placeOf(shown.scene, point)}: ${values}`;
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
        if (shown.panels instanceof Maps && shown.panels.hasDots()) {
          shown.panels.showReadings(JSON.parse(await this.#engine.call("profile", time)).observed);
        }
        await this.#showValues();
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

    byId("series-title").textContent = `${shown.scene.quantity} at ${placeOf(shown.scene, point)}`;
    shown.panels.mark(point);
    this.#series = { point, curves };
    this.#drawSeries();
    await this.#showValues();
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
        { kind: "dots", x: contextTimes, y: context, className: "context" },
        { kind: "dots", x: times, y: observed, className: "observed" },
        { kind: "line", x: times, y: mean },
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

/**
 * Such as `Brest, lon = -4.41, lat = 48.44`.
 * @param {Scene} scene
 * @param {number} point
 */
function placeOf({ axes, points, digits }, point) {
  const { name, coordinates } = points[point];
  const parts = coordinates.map((at, axis) => `${axes[axis]} = ${Number(at.toPrecision(digits))}`);
  return [...(name ? [name] : []), ...parts].join(", ");
}
