// Data, forecast, error and spread as maps. The module shades them, as it does its own pictures.

/** @import {MapDescription, Panel, Ruler, Scene} from "../engine/types.js" */
/** @import {Pointing} from "./viewer.js" */

import { make } from "./dom.js";

/** About that of a tick's letter, in pixels. */
const LETTER_WIDTH = 7;

export class Maps {
  /** @type {HTMLElement[]} */
  elements = [];
  /** @type {{canvas: HTMLCanvasElement, marker: HTMLElement, colours: Uint32Array}[]} */
  #panels = [];
  /** @type {Map<number, HTMLElement>} */
  #dots = new Map();
  #shadesAt;
  #points;
  #map;

  /**
   * @param {Scene} scene
   * @param {MapDescription} map
   * @param {(time: number) => Promise<Uint8Array>} shadesAt
   * @param {Pointing} pointing
   */
  constructor(scene, map, shadesAt, pointing) {
    this.#shadesAt = shadesAt;
    this.#points = scene.points;
    this.#map = map;
    for (const panel of map.panels) {
      this.#add(panel, pointing);
    }

    const first = this.elements[0].querySelector(".map");
    first?.append(ticks(map.across, "across"), ticks(map.up, "up"));
    const hasDots = scene.areSensors && scene.axes.length === 2 && map === scene.map;
    if (first && hasDots) {
      this.#addDots(first);
    }
  }

  /** @param {number} time */
  async draw(time) {
    const shades = await this.#shadesAt(time);
    const pixels = this.#map.width * this.#map.height;
    for (const [index, { canvas, colours }] of this.#panels.entries()) {
      paint(canvas, shades.subarray(index * pixels, (index + 1) * pixels), colours);
    }
  }

  hasDots() {
    return this.#dots.size > 0;
  }

  /**
   * A sensor's dot is hollow while it has no reading.
   * @param {(number | null)[]} observed
   */
  showReadings(observed) {
    for (const [point, dot] of this.#dots) {
      dot.classList.toggle("silent", observed[point] === null);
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
    return this.#nearest(0.5, 0.5) ?? 0;
  }

  /**
   * The nearest point within 45° of a direction.
   * @param {number} point
   * @param {[number, number]} direction Across and down.
   */
  beside(point, [across, down]) {
    const [x, y] = this.#points[point].position ?? [0.5, 0.5];
    /** @param {[number, number]} position */
    const isAhead = ([toX, toY]) => {
      const ahead = (toX - x) * across + (toY - y) * down;
      return ahead > 0 && ahead >= Math.abs((toX - x) * down - (toY - y) * across);
    };
    return this.#nearest(x, y, isAhead) ?? point;
  }

  /** @param {Element} map */
  #addDots(map) {
    for (const [point, { position, name }] of this.#points.entries()) {
      if (position) {
        const dot = make("div", "sensor");
        dot.title = name ?? "";
        dot.style.left = `${100 * position[0]}%`;
        dot.style.top = `${100 * position[1]}%`;
        this.#dots.set(point, dot);
        map.append(dot);
      }
    }
  }

  /**
   * @param {Panel} panel
   * @param {Pointing} pointing
   */
  #add({ name, palette, scale }, { choose, hover }) {
    // The one shade that has no colour stays transparent.
    const colours = new Uint32Array(256);
    new Uint8Array(colours.buffer).set(palette.flatMap((colour) => [...colour, 255]));

    const canvas = canvasOf("", this.#map.width, this.#map.height);
    canvas.role = "img";
    canvas.ariaLabel = `Map of the ${name.toLowerCase()}`;
    /** @param {MouseEvent} event */
    const under = ({ clientX, clientY }) => {
      const { left, top, width, height } = canvas.getBoundingClientRect();
      return this.#nearest((clientX - left) / width, (clientY - top) / height) ?? 0;
    };
    const bar = canvasOf("colour-bar", palette.length, 1);
    paint(bar, Uint8Array.from(palette.keys()), colours);

    const marker = Object.assign(make("div", "marker"), { hidden: true });
    const map = make("div", "map", canvas, marker);
    map.addEventListener("click", (event) => choose(under(event)));
    map.addEventListener("pointermove", (event) => hover(under(event)));
    this.#panels.push({ canvas, marker, colours });
    this.elements.push(
      make(
        "figure",
        "",
        make("figcaption", "", name),
        map,
        bar,
        ticks(scale, "across"),
        make("p", "scale-label", scale.label),
      ),
    );
  }

  /**
   * The point that is nearest to these shares of the map's width and height, and to its plane.
   * @param {number} across
   * @param {number} down
   * @param {(position: [number, number]) => boolean} [isWanted]
   */
  #nearest(across, down, isWanted = () => true) {
    const { width, height } = this.#map;
    let nearest;
    let least = Infinity;
    for (const [index, { position, depth }] of this.#points.entries()) {
      const [x, y] = position && isWanted(position) ? position : [Infinity, Infinity];
      const distance = Math.hypot((x - across) * width, (y - down) * height, depth);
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
  // Those at the very ends would run into the next panel.
  const kept = ruler.ticks.filter(([share]) => share > 0.07 && share < 0.93);
  const labels = kept.map(([share, text]) => {
    const label = make("span", "", text);
    label.style[direction === "up" ? "bottom" : "left"] = `${100 * share}%`;
    return label;
  });
  const row = make("div", `ticks ${direction}`, ...labels);

  const hideCrowded = () => {
    let free = -Infinity;
    for (const [index, [share, text]] of kept.entries()) {
      const [at, half] = [share * row.clientWidth, (LETTER_WIDTH * text.length) / 2];
      labels[index].hidden = at - half < free;
      free = labels[index].hidden ? free : at + half + LETTER_WIDTH;
    }
  };
  if (direction === "across") {
    new ResizeObserver(hideCrowded).observe(row);
  }
  return row;
}
