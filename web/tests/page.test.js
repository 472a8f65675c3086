// The page in a browser without WebGPU. The tests follow one visit in order.

import assert from "node:assert/strict";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, test } from "node:test";
import { gzipSync } from "node:zlib";
import {
  DIST,
  differenceFromNative,
  FIXTURES,
  fieldcast,
  SCRATCH,
  tryFieldcast,
  Visitor,
} from "./harness.js";

const visitor = await Visitor.arrive({ webGpu: false });
const { page } = visitor;

afterEach(() => {
  const complaints = visitor.complaints.splice(0);
  assert.deepEqual(
    complaints.filter((text) => !text.includes("No available adapters")),
    [],
  );
});

/**
 * A wave that travels along a line.
 * @param {string} name Of its column.
 */
function waveTable(name) {
  const rows = [`t,x,${name}`];
  for (let t = 0; t < 120; t++) {
    for (let node = 0; node < 24; node++) {
      rows.push(`${t},${node / 16},${Math.sin(0.4 * node - 0.3 * t).toFixed(4)}`);
    }
  }
  return rows.join("\n");
}

/** The pixels of the forecast's map. */
function forecastMap() {
  const canvas = page.locator(".map canvas").nth(1);
  return canvas.evaluate((element) => /** @type {HTMLCanvasElement} */ (element).toDataURL());
}

/** @param {string} text */
function squeezed(text) {
  return text.replace(/\s+/g, " ").trim();
}

test("the page is at most 10 MB compressed", (context) => {
  const paths = readdirSync(DIST, { recursive: true }).map((name) => join(DIST, `${name}`));
  const files = paths.filter((path) => statSync(path).isFile());
  const bytes = files.reduce((sum, path) => sum + gzipSync(readFileSync(path)).length, 0);
  context.diagnostic(`${bytes} bytes with gzip`);
  assert.ok(bytes <= 10e6);
});

test("without WebGPU the page says that it uses the CPU", async () => {
  assert.match(await visitor.text("#device-status"), /no WebGPU.*CPU/);
  assert.equal(await page.inputValue("#device"), "cpu");
});

test("a built-in system is simulated and described", async () => {
  await page.click("[data-system=shallow-water]");
  await visitor.look("simulating");
  await visitor.waitUntilIdle();
  assert.match(await visitor.text("#data-rows"), /22 trajectories, 25 frames, 800 nodes/);
  await visitor.look("data");
});

test("training that is stopped ends with a run and its forecast", async () => {
  await visitor.startTraining({ device: "cpu", steps: 100_000 });
  // The weights of the first few dozen steps may not make a forecast yet.
  await page.waitForSelector("#train-status:text-matches('step ([6-9][0-9]|[0-9]{3})')");
  await visitor.look("training");
  await visitor.click("#stop");

  assert.deepEqual(await visitor.errors(), []);
  assert.match(await visitor.text("#train-status"), /Trained for \d{2,4} steps on the CPU/);
  const names = await page.locator("#panels figcaption").allInnerTexts();
  assert.deepEqual(names, ["Data", "Forecast", "Error", "Spread"]);
});

test("scrubbing and playing move through time", async () => {
  const first = await forecastMap();
  const lead = await visitor.text("#lead");
  await page.fill("#time", "9");
  await page.waitForSelector(`#lead:not(:text-is("${lead}"))`);
  assert.notEqual(await forecastMap(), first);

  await page.click("#play");
  await page.waitForFunction(
    () => /** @type {HTMLInputElement} */ (document.getElementById("time")).valueAsNumber > 10,
  );
  await page.click("#play");
  assert.equal(await visitor.text("#play"), "Play");
});

test("a click on a map shows the series of the place under it", async () => {
  const title = await visitor.text("#series-title");
  const map = page.locator(".map canvas").first();
  const { width, height } = (await map.boundingBox()) ?? assert.fail();
  await map.click({ position: { x: 0.2 * width, y: 0.3 * height } });
  await page.waitForSelector(`#series-title:not(:text-is("${title}"))`);

  const place = (await visitor.text("#series-title")).match(/= ([\d.]+),.*= ([\d.]+)/) ?? [];
  assert.ok(Math.hypot(Number(place[1]) - 0.2, Number(place[2]) - 0.7) < 0.06, place[0]);
  assert.ok(await page.getAttribute("#series-chart .band", "d"));
  await visitor.look("forecast");
  await page.emulateMedia({ colorScheme: "dark" });
  await visitor.look("forecast-dark");
  await page.emulateMedia({ colorScheme: "light" });
});

test("a wrong setting is explained, and the run before it stays", async () => {
  await visitor.startTraining({ device: "cpu", steps: 1, settings: "--set train.lrr=1" });
  await visitor.waitUntilIdle();
  assert.match(await visitor.text("#train-error"), /did you mean `train.lr`/);
  await visitor.download("#download-run", "kept.zip");
});

test("names from a file stay text", async () => {
  const name = "<img src=x onerror=alert(1)>";
  await visitor.drop("<b>wave.csv", waveTable(name));
  await visitor.train({ device: "cpu", steps: 40 });

  assert.equal(await visitor.text("#data-name"), "<b>wave.csv");
  assert.ok((await visitor.text("#data-rows")).includes(name));
  assert.ok((await visitor.text("#scene-title")).includes(name));
  assert.equal(await page.locator("main img, main b").count(), 0);
  await visitor.look("line");
});

test("the future is forecast, with no data beside it", async () => {
  await page.selectOption("#forecast-of", "latest");
  await visitor.waitUntilIdle();
  assert.deepEqual(await visitor.errors(), []);
  assert.match(await visitor.text("#scene-title"), /from t = 119/);
  assert.equal(await page.getAttribute("#series-chart .observed", "d"), "");

  await page.selectOption("#forecast-of", "test");
  await visitor.waitUntilIdle();
});

test("the gaps of a record are filled", async () => {
  const rows = waveTable("heat").split("\n");
  await visitor.drop("gaps.csv", rows.filter((_, row) => row % 7 !== 3).join("\n"));
  await visitor.train({ device: "cpu", steps: 10 });
  await page.selectOption("#forecast-of", "gaps");
  await visitor.waitUntilIdle();

  assert.deepEqual(await visitor.errors(), []);
  assert.match(await visitor.text("#scene-title"), /heat, reconstruction/);
  await page.selectOption("#forecast-format", "csv");
  await visitor.download("#download-forecast", "filled.csv");
  const filled = readFileSync(join(SCRATCH, "filled.csv"), "utf8").match(/,1$/gm) ?? [];
  assert.equal(filled.length, rows.filter((_, row) => row % 7 === 3).length);
  await visitor.look("gaps");

  await page.selectOption("#forecast-of", "test");
  await visitor.waitUntilIdle();
});

test("each scenario is a channel to choose", async () => {
  const [header, ...rows] = waveTable("heat").split("\n");
  const driven = rows.map((row, index) => `${row},${Math.floor(index / 24) % 3}`);
  await visitor.drop("driven.csv", [`${header},power`, ...driven].join("\n"));
  await visitor.readWith("--drivers power");
  await visitor.train({ device: "cpu", steps: 10 });
  await page.selectOption("#forecast-of", "scenarios");
  await visitor.waitUntilIdle();

  const files = Object.entries({ off: 0, on: 2 }).map(([name, power]) => ({
    name: `${name}.csv`,
    mimeType: "text/csv",
    buffer: Buffer.from(`t,power\n120,${power}\n300,${power}\n`),
  }));
  await page.setInputFiles("#scenario-files", files);
  await visitor.waitUntilIdle();
  assert.deepEqual(await visitor.errors(), []);
  assert.deepEqual(await page.locator("#channel option").allInnerTexts(), ["heat_off", "heat_on"]);

  await page.selectOption("#channel", "1");
  await visitor.waitUntilIdle();
  assert.match(await visitor.text("#scene-title"), /under on/);
  await visitor.look("scenarios");

  await page.selectOption("#forecast-of", "test");
  await visitor.waitUntilIdle();
});

test("a run of the command line gives its forecast in the page", async (context) => {
  const data = join(FIXTURES, "format-1/data.npz");
  const run = join(FIXTURES, "format-2/run");
  await visitor.pick("#data-files", data);
  await visitor.pick("#run-folder", run);
  assert.deepEqual(await visitor.errors(), []);

  const difference = await differenceFromNative(visitor, run, data);
  context.diagnostic(`relative difference ${difference}`);
  assert.ok(difference < 1e-4, `${difference}`);
  await visitor.look("opened-run");
});

test("the command line reads the forecast that the page saves as NetCDF", async () => {
  await page.selectOption("#forecast-format", "nc");
  await visitor.download("#download-forecast", "forecast.nc");
  assert.ok(fieldcast("inspect forecast.nc").observed > 0);
});

test("a downloaded run opens when it is dropped on the page", async () => {
  await visitor.download("#download-run", "again.zip");
  await visitor.drop("fieldcast-run.zip", readFileSync(join(SCRATCH, "again.zip")));
  assert.deepEqual(await visitor.errors(), []);
  assert.match(await visitor.text("#train-status"), /Opened the run fieldcast-run.zip/);
});

test("the data and the run outlive a crash of the module", async () => {
  const worker = page.workers().find((worker) => worker.url().endsWith("engine/worker.js"));
  await worker?.evaluate(() => {
    const original = self.postMessage;
    self.postMessage = () => {
      self.postMessage = original;
      throw new WebAssembly.RuntimeError("unreachable");
    };
  });
  await visitor.readWith("");

  assert.match(await visitor.text("#data-error"), /the program stopped/);
  assert.equal(await page.isVisible("#viewer"), true);
});

const READABLE = [
  "awkward/clean.npz",
  "ordinary/era5-expver/era5.nc",
  "ordinary/netcdf-zstd/packed.nc",
  "ordinary/time-epoch-per-file/parts",
  "ordinary/pdebench-cfd/2D_CFD_Rand_M0.1_periodic_Train.hdf5",
  "ordinary/grib1/era5.grib",
  "ordinary/table-file-per-station-with-list/network",
  "ordinary/table-xlsx/readings.xlsx",
  "ordinary/table-parquet/readings.parquet",
  "ordinary/geotiff-per-date/rasters",
];
for (const name of READABLE) {
  test(`${name} is read as the command line reads it`, async () => {
    const path = join(FIXTURES, name);
    await visitor.pick(statSync(path).isFile() ? "#data-files" : "#data-folder", path);
    const { stdout } = tryFieldcast("inspect", path);
    await page.evaluate(() => document.querySelector("#data details")?.setAttribute("open", ""));
    assert.equal(squeezed(await visitor.text("#data-rows")), squeezed(stdout.split("\nnext:")[0]));
  });
}

test("the equation behind a table is shown as the command line finds it, and solved", async () => {
  fieldcast("demo --equation --out rod");
  await visitor.drop("rod.csv", readFileSync(join(SCRATCH, "rod/rod.csv")));
  await visitor.click("#discover");

  const [expected] = tryFieldcast("discover", "rod/rod.csv").stdout.split("\n");
  assert.deepEqual(await visitor.errors(), []);
  assert.equal((await visitor.text("#finding")).split("\n")[0], expected);
  assert.equal(await page.isVisible("#viewer"), true);
  assert.match(await visitor.text("#forecast-notes"), /not those of unseen data/);
  await visitor.look("equation");
});

test("a mistake in an equation is pointed at", async () => {
  await page.fill("#equation", "u_t = tan(u)");
  await visitor.click("#discover");

  assert.match(await visitor.text("#train-error"), /no such function/);
  await page.fill("#equation", "");
});

test("a compressed table is unpacked", async () => {
  await visitor.drop("wave.csv.gz", gzipSync(waveTable("u")));
  assert.match(await visitor.text("#data-rows"), /120 frames, 24 nodes/);
});

test("a format that the page lacks is named, with a way round", async () => {
  await visitor.pick("#data-folder", join(FIXTURES, "ordinary/zarr2-bz2/store.zarr"));
  assert.match(await visitor.text("#data-error"), /Zarr.*fieldcast convert/s);
});

const npz = readFileSync(join(FIXTURES, "awkward/clean.npz"));
for (const [name, content] of Object.entries({
  "empty.csv": "",
  "no-times.csv": "a,b\nx,y\n",
  "cut.npz": npz.subarray(0, npz.length / 2),
  "text.nc": "this is no NetCDF file",
})) {
  test(`${name} gets the command line's message`, async () => {
    writeFileSync(join(SCRATCH, name), content);
    await visitor.drop(name, content);
    const { stderr } = tryFieldcast("inspect", name);
    const [message] = (await visitor.text("#data-error")).split("On this page");
    const shown = message.replace("Remedy:", "remedy:");
    assert.equal(`error: ${squeezed(shown)}`, squeezed(stderr));
    assert.equal(await page.isDisabled("#train"), true);
    await visitor.look("bad-file");
  });
}

test("where service workers are forbidden, the page still trains and says what it lacks", async () => {
  const guest = await Visitor.arrive({ webGpu: true, serviceWorkers: "block" });
  assert.match(await guest.text("#device-status"), /Using the CPU.*service workers/);
  await guest.drop("wave.csv", waveTable("u"));
  await guest.train({ device: "cpu", steps: 2 });
  assert.equal(await guest.page.isVisible("#viewer"), true);
});
