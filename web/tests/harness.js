// The built page in Chromium, served as a plain static host would, and the command line beside it.

/** @import {Page} from "playwright-core" */

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { extname, join } from "node:path";
import { after } from "node:test";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

export const DIST = fileURLToPath(new URL("../dist", import.meta.url));
export const FIXTURES = fileURLToPath(new URL("../../tests/fixtures", import.meta.url));
export const SCRATCH = mkdtempSync(join(tmpdir(), "fieldcast-page-"));

/** As on GitHub Pages, the page is not at the root. */
const PREFIX = "/fieldcast/";
const WIDE = { width: 1280, height: 900 };
const NARROW = { width: 360, height: 800 };
const PATIENCE_MS = 300_000;
/** @type {Record<string, string>} */
const TYPES = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".css": "text/css",
  ".svg": "image/svg+xml",
  ".wasm": "application/wasm",
};

/** @type {(() => unknown)[]} */
const cleanUps = [() => rmSync(SCRATCH, { recursive: true })];
after(async () => {
  for (const cleanUp of cleanUps.reverse()) {
    await cleanUp();
  }
});

/**
 * Runs the command line in the scratch folder.
 * @param {string[]} words
 */
export function tryFieldcast(...words) {
  const program = process.env.FIELDCAST ?? assert.fail("set FIELDCAST, or run web/check");
  return spawnSync(program, words, { cwd: SCRATCH, encoding: "utf8" });
}

/**
 * Gives the JSON result of a command that must succeed.
 * @param {string} line Its words, none of which has a space.
 */
export function fieldcast(line) {
  const { status, stdout, stderr } = tryFieldcast("--json", ...line.split(" "));
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

/** Sends no header but the type, and notes every request. */
async function serve() {
  /** @type {string[]} */
  const requests = [];
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url ?? "", "http://localhost");
    const name = pathname.slice(PREFIX.length) || "index.html";
    requests.push(`${request.method} ${name}`);
    try {
      const content = readFileSync(join(DIST, name));
      response.writeHead(200, { "Content-Type": TYPES[extname(name)] ?? "text/plain" });
      response.end(content);
    } catch {
      response.writeHead(404).end();
    }
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", () => resolve(undefined)));
  cleanUps.push(() => server.close());

  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  return { address: `http://localhost:${port}${PREFIX}`, requests };
}

/** A user at the page. */
export class Visitor {
  /**
   * What the page and its workers have logged as wrong, WebGPU's validation among it.
   * @type {string[]}
   */
  complaints = [];

  /**
   * @param {Page} page
   * @param {string[]} requests
   */
  constructor(page, requests) {
    this.page = page;
    this.requests = requests;
    page.setDefaultTimeout(PATIENCE_MS);
    page.on("pageerror", (error) => this.complaints.push(error.message));
    page.on("console", (message) => {
      if (["error", "warning"].includes(message.type())) {
        this.complaints.push(message.text());
      }
    });
  }

  /** @param {{webGpu: boolean, serviceWorkers?: "allow" | "block"}} options */
  static async arrive({ webGpu, serviceWorkers = "allow" }) {
    const { address, requests } = await serve();
    const browser = await chromium.launch({
      executablePath: process.env.CHROMIUM,
      args: webGpu
        ? ["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader"]
        : ["--disable-gpu"],
    });
    cleanUps.push(() => browser.close());

    const context = await browser.newContext({ viewport: WIDE, serviceWorkers });
    const visitor = new Visitor(await context.newPage(), requests);
    await visitor.page.goto(address, { waitUntil: "commit" });
    await visitor.page.waitForSelector("body[data-state=idle], #start-error:visible");
    assert.deepEqual(await visitor.errors(), []);
    return visitor;
  }

  async waitUntilIdle() {
    await this.page.waitForSelector("body[data-state=idle]");
  }

  /** @param {string} selector */
  async click(selector) {
    await this.page.click(selector);
    await this.waitUntilIdle();
  }

  /**
   * Picks a file or a folder with one of the page's inputs.
   * @param {string} input
   * @param {string} path
   */
  async pick(input, path) {
    await this.page.setInputFiles(input, path);
    await this.waitUntilIdle();
  }

  /**
   * @param {string} name
   * @param {Buffer | string} content
   */
  async drop(name, content) {
    await this.startDropping({ [name]: content });
    await this.waitUntilIdle();
  }

  /** @param {Record<string, Buffer | string>} files By their names. */
  async startDropping(files) {
    const dataTransfer = await this.page.evaluateHandle(
      (named) => {
        const transfer = new DataTransfer();
        for (const [name, base64] of named) {
          const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
          transfer.items.add(new File([bytes], name));
        }
        return transfer;
      },
      Object.entries(files).map(([name, bytes]) => [name, Buffer.from(bytes).toString("base64")]),
    );
    await this.page.dispatchEvent("#data", "drop", { dataTransfer });
  }

  /** @param {string} options */
  async readWith(options) {
    await this.page.fill("#data-options", options);
    await this.click("#data-form button");
  }

  /** @param {{device: string, steps: number, settings?: string}} options */
  async startTraining({ device, steps, settings = "" }) {
    await this.page.selectOption("#device", device);
    await this.page.selectOption("#budget-unit", "--steps");
    await this.page.fill("#budget", String(steps));
    await this.page.fill("#train-options", settings);
    await this.page.click("#train");
  }

  /** @param {Parameters<Visitor["startTraining"]>[0]} options */
  async train(options) {
    await this.startTraining(options);
    await this.waitUntilIdle();
    assert.deepEqual(await this.errors(), []);
  }

  /**
   * Saves what a button gives under this name in the scratch folder.
   * @param {string} button
   * @param {string} name
   */
  async download(button, name) {
    const [download] = await Promise.all([this.page.waitForEvent("download"), this.click(button)]);
    await download.saveAs(join(SCRATCH, name));
  }

  /** @param {string} selector */
  text(selector) {
    return this.page.innerText(selector);
  }

  errors() {
    return this.page.locator("[role=alert]:visible").allInnerTexts();
  }

  /**
   * Checks that the page fits a narrow screen, and photographs it if that is asked for.
   * @param {string} state
   */
  async look(state) {
    for (const [name, size] of Object.entries({ narrow: NARROW, wide: WIDE })) {
      await this.page.setViewportSize(size);
      const width = await this.page.evaluate(() => document.documentElement.scrollWidth);
      assert.ok(width <= size.width, `${state} is ${width} pixels wide`);
      await this.page.evaluate(() => new Promise(requestAnimationFrame));
      assert.deepEqual(await this.page.evaluate(overprintedTicks), [], state);
      if (process.env.SCREENSHOTS) {
        const path = join(process.env.SCREENSHOTS, `${state}-${name}.png`);
        await this.page.screenshot({ path, fullPage: true, caret: "initial" });
      }
    }
  }
}

/** The texts of the maps' ticks that touch the one before. It runs in the page. */
function overprintedTicks() {
  return [...document.querySelectorAll(".ticks.across")].flatMap((row) => {
    const shown = [...row.querySelectorAll("span:not([hidden])")];
    const boxes = shown.map((label) => label.getBoundingClientRect());
    const touching = shown.filter((_, index) => boxes[index].left < boxes[index - 1]?.right);
    return touching.map((label) => label.textContent);
  });
}

/**
 * Holds the page's forecast against the command line's for the same run, value by value.
 * @param {Visitor} visitor
 * @param {string} run
 * @param {string} data
 * @returns {Promise<number>} The largest difference, over the largest magnitude in its column.
 */
export async function differenceFromNative(visitor, run, data) {
  await visitor.page.selectOption("#forecast-format", "csv");
  await visitor.download("#download-forecast", "page.csv");
  fieldcast(`forecast ${run} ${data} --device cpu --out native.csv`);

  const [ours, native] = ["page.csv", "native.csv"].map((name) => {
    const lines = readFileSync(join(SCRATCH, name), "utf8").trim().split("\n");
    return lines.map((line) => line.split(","));
  });
  assert.deepEqual(ours[0], native[0]);
  assert.equal(ours.length, native.length);
  assert.ok(ours.length > 100);

  const differences = native[0].map((_, column) => {
    let difference = 0;
    let magnitude = Number.MIN_VALUE;
    for (const [row, cells] of native.entries()) {
      if (cells[column] !== ours[row][column]) {
        difference = Math.max(difference, Math.abs(+cells[column] - +ours[row][column]));
      }
      magnitude = Math.max(magnitude, Math.abs(+cells[column]) || 0);
    }
    return difference / magnitude;
  });
  return Math.max(...differences);
}
