// Data, forecast, error and spread as maps. The module shades them, as it does its own pictures.

/** @import {Engine} from "../engine/client.js" */
/** @import {MapDescription, Panel, Ruler, Scene} from "../engine/types.js" */

import { make } from "./dom.js";

export class Maps {
  /** @type {HTMLElement[]} */
  elements = [];
  /** @type {{canvas: HTMLCanvasElement, marker: HTMLElement, colours: Uint32Array}[]} */
  #panels = [];
  #engine;
  #points;
  #map;

  /**
   * @param {Engine} engine
   * @param {Scene} scene
   * @param {MapDescription} map
   * @param {(point: number) => void} choose
   */
  constructor(engine, scene, map, choose) {
    this.#engine = engine;
    this.#points = scene.points;
    this.#map = map;
    for (const panel of map.panels) {
      this.#add(panel, choose);
    }

    const first = this.elements[0].querySelector(".map");
    first?.append(ticks(map.across, "across"), ticks(map.up, "up"));
  }

  /** @param {number} time */
  async draw(time) {
    const shades = await this.#engine.call("shades", time);
    const pixels = this.#map.width * this.#map.height;
    for (const [index, { canvas, colours }] of this.#panels.entries()) {
      paint(canvas, shades.subarray(index * pixels, (index + 1) * pixels), colours);
    }
  }

  /** @param {number} point */
  mark(point) {
    const position = this.#points[point].position;
    for (const { marker } of this.#panels) {
      marker.hidden = !position;
      marker.style.left = `${100 * (position?.[0] ?? 0)}%`;
      marker.style.top = `${100 * (position?.[1] ?? 0)}%`;
    }
  }

  middle() {
    return this.#nearest(0.5, 0.5);
  }

  /**
   * @param {Panel} panel
   * @param {(point: number) => void} choose
   */
  #add({ name, palette, scale }, choose) {
    // The one shade that has no colour stays transparent.
    const colours = new Uint32Array(256);
    new Uint8Array(colours.buffer).set(palette.flatMap((colour) => [...colour, 255]));

    const canvas = canvasOf("", this.#map.width, this.#map.height);
    canvas.role = "img";
    canvas.ariaLabel = `Map of the ${name.toLowerCase()}`;
    canvas.addEventListener("click", ({ offsetX, offsetY }) => {
      choose(this.#nearest(offsetX / canvas.clientWidth, offsetY / canvas.clientHeight));
    });
    const bar = canvasOf("colour-bar", palette.length, 1);
    paint(bar, Uint8Array.from(palette.keys()), colours);

    const marker = make("div", "marker");
    this.#panels.push({ canvas, marker, colours });
    this.elements.push(
      make(
        "figure",
        "",
        make("figcaption", "", name),
        make("div", "map", canvas, marker),
        bar,
        ticks(scale, "across"),
        make("p", "scale-label", scale.label),
      ),
    );
  }

  /**
   * The point that is nearest to these shares of the map's width and height.
   * @param {number} across
   * @param {number} down
   */
  #nearest(across, down) {
    const { width, height } = this.#map;
    let nearest = 0;
    let least = Infinity;
    for (const [index, { position }] of this.#points.entries()) {
      const [x, y] = position ?? [Infinity, Infinity];
      const distance = Math.hypot((x - across) * width, (y - down) * height);
      if (distance < least) {
        nearest = index;
        least = distance;
      }
    }
    return nearest;
  }
}

/**
 * @param {string} className
 * @param {number} width
 * @param {number} height
 */
function canvasOf(className, width, height) {
  return Object.assign(make("canvas", className), { width, height });
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Uint8Array} shades
 * @param {Uint32Array} colours
 */
function paint(canvas, shades, colours) {
  const image = new ImageData(canvas.width, canvas.height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let index = 0; index < shades.length; index++) {
    pixels[index] = colours[shades[index]];
  }
  canvas.getContext("2d")?.putImageData(image, 0, 0);
}

/**
 * @param {Ruler} ruler
 * @param {"across" | "up"} direction
 */
function ticks(ruler, direction) {
  // Those at the very ends would run into the next panel, and many long ones into each other.
  const inner = ruler.ticks.filter(([share]) => share > 0.07 && share < 0.93);
  const isCrowded = inner.reduce((letters, [, text]) => letters + text.length, 0) > 18;
  const kept = inner.filter((_, index) => !isCrowded || index % 2 === 0);

  const labels = kept.map(([share, text]) => {
    const label = make("span", "", text);
    label.style[direction === "up" ? "bottom" : "left"] = `${100 * share}%`;
    return label;
  });
  return make("div", `ticks ${direction}`, ...labels);
}
