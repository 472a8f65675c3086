// The page on SwiftShader, Chromium's software adapter. The tests follow one visit in order.

import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, test } from "node:test";
import { DIST, differenceFromNative, fieldcast, SCRATCH, Visitor } from "./harness.js";

const READING = "--channels 0 --periodic 1,1";

fieldcast("simulate shallow-water --nodes 80 --splits 3,1,1 --out waves");
const visitor = await Visitor.arrive({ webGpu: true });
const { page } = visitor;

afterEach(() => assert.deepEqual(visitor.complaints.splice(0), []));

test("a software adapter is offered, and called what it is", async () => {
  assert.match(await visitor.text("#device-status"), /only software.*swiftshader/i);
  await visitor.look("start");
});

test("training on WebGPU follows the command line's", async () => {
  await visitor.pick("#data-folder", join(SCRATCH, "waves"));
  await visitor.readWith(READING);
  await visitor.train({ device: "gpu", steps: 6 });
  assert.match(await visitor.text("#train-status"), /6 steps on WebGPU/);
  assert.equal(await page.locator("#train-warnings li, #forecast-notes li").count(), 0);

  await visitor.download("#download-run", "run.zip");
  fieldcast(`train waves ${READING} --steps 6 --device cpu --out native`);
  const { mae } = fieldcast("evaluate run.zip waves --device cpu");
  const native = fieldcast("evaluate native waves --device cpu").mae;
  assert.ok(Math.abs(mae - native) < 1e-2 * native, `${mae} and ${native}`);
});

test("the forecast on WebGPU is the command line's for the downloaded run", async (context) => {
  const difference = await differenceFromNative(visitor, "run.zip", "waves");
  context.diagnostic(`relative difference ${difference}`);
  assert.ok(difference < 1e-4, `${difference}`);
});

test("a model that needs Burn trains beside WebGPU", async () => {
  await visitor.train({ device: "gpu", steps: 1, settings: "--model node" });
  await visitor.download("#download-run", "baseline.zip");
  assert.ok((await differenceFromNative(visitor, "baseline.zip", "waves")) < 1e-4);
});

test("training ends where results come only with a later submit, as in Firefox", async () => {
  const worker = page.workers().find((worker) => worker.url().endsWith("gpu/worker.js"));
  assert.ok(worker);
  await worker.evaluate(() => {
    const { mapAsync } = GPUBuffer.prototype;
    const { submit } = GPUQueue.prototype;
    GPUBuffer.prototype.mapAsync = async function (/** @type {number} */ mode) {
      GPUBuffer.prototype.mapAsync = mapAsync;
      await mapAsync.call(this, mode);
      return new Promise((resolve) => {
        GPUQueue.prototype.submit = function (/** @type {GPUCommandBuffer[]} */ work) {
          GPUQueue.prototype.submit = submit;
          resolve(undefined);
          return submit.call(this, work);
        };
      });
    };
  });

  await visitor.train({ device: "gpu", steps: 2 });
  assert.match(await visitor.text("#train-status"), /2 steps on WebGPU/);
});

test("training goes on from its last step when the device is lost", async () => {
  await visitor.startTraining({ device: "gpu", steps: 30 });
  await page.waitForSelector("#train-status:text-matches('step [2-9]')");
  const worker = page.workers().find((worker) => worker.url().endsWith("gpu/worker.js"));
  await worker?.evaluate(() => {
    const original = GPUDevice.prototype.createCommandEncoder;
    GPUDevice.prototype.createCommandEncoder = function () {
      GPUDevice.prototype.createCommandEncoder = original;
      this.destroy();
      return original.call(this);
    };
  });
  await visitor.waitUntilIdle();

  assert.deepEqual(await visitor.errors(), []);
  const warning = await visitor.text("#train-warnings");
  const [, lastStep] =
    warning.match(/was lost.*from step (\d+) on the CPU/) ?? assert.fail(warning);
  assert.match(await visitor.text("#train-status"), /30 steps on the CPU/);
  assert.ok((await page.textContent("#log"))?.includes(`resuming at step ${lastStep}\n`));
  visitor.complaints.length = 0;
  await visitor.look("lost-device");
});

test("the check passes, and the command line compares its report with its own", async (context) => {
  await page.click("#check-start");
  await visitor.look("checking");
  await visitor.waitUntilIdle();
  assert.deepEqual(await visitor.errors(), []);
  await page.click("#check-devices summary >> nth=1");
  await visitor.look("checked");
  await visitor.download("#download-report", "page.json");

  const report = JSON.parse(readFileSync(join(SCRATCH, "page.json"), "utf8"));
  assert.equal(report.passed, true);
  assert.equal(report.devices[1].adapter.backend, "webgpu");
  assert.ok(report.bench.devices[1].kernels.length > 0);
  context.diagnostic(report.platform);

  fieldcast("verify --device cpu --out native.json");
  assert.equal(fieldcast("verify --compare page.json native.json").passed, true);
});

test("the check can be cancelled", async () => {
  await page.click("#check-start");
  await visitor.click("#check-cancel");
  assert.deepEqual(await visitor.errors(), []);
  assert.equal(await page.isVisible("#check-result"), false);
});

test("the page has asked its server for nothing but its own files", () => {
  for (const request of visitor.requests) {
    const [method, name] = request.split(" ");
    assert.ok(method === "GET" && existsSync(join(DIST, name)), request);
  }
});
