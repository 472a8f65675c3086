// A result always belongs to the data and the options beside it. The tests follow one visit in order.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fieldcast, SCRATCH, Visitor } from "./harness.js";

const visitor = await Visitor.arrive({ webGpu: false });
const { page } = visitor;
const QUICK = { device: "cpu", steps: 4 };

/**
 * @param {string} header
 * @param {number} nodes
 * @param {(t: number, node: number) => unknown[]} cells Those after the time.
 */
function table(header, nodes, cells) {
  const rows = [header];
  for (let t = 0; t < 150; t++) {
    for (let node = 0; node < nodes; node++) {
      rows.push([t, ...cells(t, node)].join(","));
    }
  }
  return rows.join("\n");
}

/** @param {(t: number, node: number) => boolean} isFaulty */
function weather(isFaulty) {
  return table("t,station,x,y,temperature [K],humidity [%]", 20, (t, node) => {
    const [x, y] = [0.819, 0.671].map((step) => ((step * node) % 1).toFixed(3));
    const wave = Math.sin(4 * Number(x) - 0.3 * t);
    return [`S${node}`, 500_000 + 9 * +x, y, isFaulty(t, node) ? 279 : 280 + wave, 60 + 20 * wave];
  });
}

const WEATHER = weather(() => false);

/** All that is shown of the run and its forecast. */
async function results() {
  const texts = ["#train-status", "#verdict", "#scores", "#series-title"].map((id) =>
    visitor.text(id),
  );
  const curve = page.locator("#loss-chart path").getAttribute("d");
  return Promise.all([...texts, curve, page.isVisible("#viewer")]);
}

test("each channel has a score in its own unit, after a sentence on the skill", async () => {
  await visitor.drop("weather.csv", WEATHER);
  await visitor.train(QUICK);

  assert.match(await visitor.text("#scores"), /temperature \[K\].*humidity \[%\]/s);
  assert.match(await visitor.text("#verdict"), /^On test data.*repeating the last frame.*PDE's/);
  await visitor.look("stations");
});

test("stations are marked and named, with values under the pointer and the keyboard", async () => {
  assert.equal(await page.locator(".sensor").count(), 20);
  await page.locator(".sensor[title=S7]").hover();
  await page.waitForSelector("#values:text-matches('^S7, x = 500006.597, .*forecast 2')");

  await page.mouse.move(0, 0);
  const chosen = await visitor.text("#series-title");
  await page.locator("#panels").press("ArrowLeft");
  await page.waitForSelector(`#series-title:not(:text-is("${chosen}"))`);
  const [place] = (await visitor.text("#values")).split(":");
  assert.ok((await visitor.text("#series-title")).endsWith(place));
});

test("the channel and the place stay between the test data and the future", async () => {
  await page.selectOption("#channel", "1");
  await visitor.waitUntilIdle();
  const title = await visitor.text("#series-title");

  for (const kind of ["latest", "test"]) {
    await page.selectOption("#forecast-of", kind);
    await visitor.waitUntilIdle();
    assert.equal(await visitor.text("#series-title"), title);
  }
  assert.match(title, /^humidity/);
});

test("reading again, a typo and an early stop lose nothing", async () => {
  const before = await results();

  await visitor.readWith("");
  await visitor.readWith("--var nothing");
  await visitor.readWith("");
  await visitor.startTraining({ ...QUICK, settings: "--set train.lrr=1" });
  await visitor.waitUntilIdle();
  assert.deepEqual(await results(), before);

  await page.fill("#train-options", "");
  await page.fill("#budget", "100000");
  await page.evaluate(() => {
    const status = /** @type {HTMLElement} */ (document.getElementById("train-status"));
    const stop = () =>
      status.textContent === "Preparing…" && document.getElementById("stop")?.click();
    new MutationObserver(() => setTimeout(stop)).observe(status, { childList: true });
  });
  await visitor.click("#train");
  assert.match(await visitor.text("#train-error"), /stopped before its first step/);
  assert.deepEqual(await results(), before);
});

test("a reload asks first", async () => {
  const asked = page.waitForEvent("dialog");
  await page.evaluate(() => setTimeout(() => location.reload()));
  const dialog = await asked;
  assert.equal(dialog.type(), "beforeunload");
  await dialog.accept();
  await page.waitForSelector("#download-run", { state: "hidden" });
  await visitor.waitUntilIdle();
});

test("what is typed or ticked applies without reading again", async () => {
  await visitor.drop("weather.csv", WEATHER);
  await page.getByLabel("temperature [K]").uncheck();
  await page.fill("#data-window", "9");
  await visitor.train(QUICK);
  assert.doesNotMatch(await visitor.text("#scores"), /temperature/);
  assert.equal(await page.getAttribute("#time", "max"), "3");

  await page.fill("#data-options", "--var temperature");
  await visitor.train(QUICK);
  assert.match(await visitor.text("#scores"), /temperature/);
  assert.doesNotMatch(await visitor.text("#scores"), /humidity/);
  await visitor.download("#download-run", "temperature.zip");
});

test("an error names the control for its flag", async () => {
  await page.fill("#data-window", "140");
  await visitor.startTraining(QUICK);
  await visitor.waitUntilIdle();
  assert.match((await visitor.errors()).join(), /--window is “Window”/);
});

test("other data clears the forecast, and the run is labelled with its own", async () => {
  await visitor.drop("other.csv", WEATHER);
  assert.equal(await page.isVisible("#viewer"), false);
  assert.equal(await page.isVisible("#verdict"), false);
  assert.match(await visitor.text("#run-origin"), /of weather.csv.*not the data above/);
});

test("a run is dropped with its data, and the data's options apply to it", async () => {
  const faulty = weather((t, node) => (t + node) % 9 === 0);
  writeFileSync(join(SCRATCH, "faulty.csv"), faulty);
  const run = readFileSync(join(SCRATCH, "temperature.zip"));
  await visitor.startDropping({ "fieldcast-run.zip": run, "faulty.csv": faulty });
  await page.waitForSelector("#forecast-origin:text-is('Of faulty.csv.')");
  await visitor.waitUntilIdle();
  const unmended = await visitor.text("#scores dd >> nth=0");

  await page.fill("#data-missing", "279");
  await visitor.click("#data-form button");

  const { mae } = fieldcast("evaluate temperature.zip faulty.csv --missing=279 --device cpu");
  const shown = await visitor.text("#scores dd >> nth=0");
  assert.deepEqual(await visitor.errors(), []);
  assert.ok(Math.abs(Number(shown) / mae - 1) < 0.01 && shown !== unmended, `${shown}, ${mae}`);
});

test("unrelated files, and a file during training, are not passed over silently", async () => {
  await visitor.startDropping({ "weather.csv": WEATHER, "notes.nc": "nothing" });
  await page.waitForSelector("#data-note:text-matches('weather.csv, notes.nc .* several kinds')");
  await visitor.waitUntilIdle();

  await visitor.drop("weather.csv", WEATHER);
  await visitor.startTraining({ device: "cpu", steps: 100_000 });
  await page.waitForSelector("#train-status:text-matches('step [0-9]')");
  await visitor.startDropping({ "late.csv": WEATHER });
  await page.waitForSelector("#data-error:has-text('busy')");
  await visitor.click("#stop");
  assert.equal(await visitor.text("#data-name"), "weather.csv");
});

test("a click on a map of 3-D data gives a series in the plane that is shown", async () => {
  const cube = table("t,x,y,z,u", 125, (t, node) => {
    const [x, y, z] = [node % 5, Math.floor(node / 5) % 5, Math.floor(node / 25)];
    return [x, y, z, Math.sin(x + z - 0.3 * t).toFixed(3)];
  });
  await visitor.drop("cube.csv", cube);
  await visitor.train({ device: "cpu", steps: 1 });

  await page
    .locator(".map canvas")
    .first()
    .click({ position: { x: 4, y: 4 } });
  await page.waitForSelector("#series-title:text-is('u at x = 0, y = 4, z = 2')");
  assert.match(await visitor.text("#scene-title"), /at z = 2/);
});

test("a line has maps of place and time, gaps in its curves, and no empty panels", async () => {
  const line = table("t,x,u", 30, (t, node) => [
    node,
    node > 12 && node < 17 && t > 100 ? "" : Math.sin(0.4 * node - 0.3 * t).toFixed(3),
  ]);
  await visitor.drop("line.csv", line);
  await visitor.train(QUICK);
  const captions = (/** @type {string} */ id) => page.locator(`${id} figcaption`).allInnerTexts();

  assert.deepEqual(await captions("#history"), ["Data", "Forecast", "Error", "Spread"]);
  const curve = await page.getAttribute("#panels .line.observed", "d");
  assert.equal(curve?.match(/M/g)?.length, 2);
  await visitor.look("line-with-gap");

  await page.selectOption("#forecast-of", "latest");
  await visitor.waitUntilIdle();
  assert.deepEqual(await captions("#panels"), ["Forecast", "Spread"]);
  assert.deepEqual(await captions("#history"), ["Forecast", "Spread"]);
});
