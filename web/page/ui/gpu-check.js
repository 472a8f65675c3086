// Runs `fieldcast verify` and `fieldcast bench`, and saves both as one report.

/** @import {BenchReport, News, VerifyReport} from "../engine/types.js" */
/** @typedef {VerifyReport & {platform?: string, bench?: BenchReport}} Report */

import { Engine } from "../engine/client.js";
import { byId, download, make, reportingTo, say } from "./dom.js";
import { exclusively } from "./lock.js";
import { number } from "./text.js";

/** The twins are written in Burn, which has no GPU here. */
const BENCH = ["bench", "--no-twins", "--seconds", "0.2"];
/** An adapter that is only software would take many minutes at the usual size. */
const SMALL = ["--nodes", "100"];

export class GpuCheck {
  /**
   * It has workers of its own, so that it can be cancelled at any point.
   * @type {Engine | undefined}
   */
  #engine;
  /** @type {Report | undefined} */
  #report;

  /** @param {boolean} hasGpu */
  constructor(hasGpu) {
    const start = byId("check-start");
    start.textContent = hasGpu ? "Check this GPU" : "Check this CPU";
    start.addEventListener("click", () => exclusively(() => this.#check()));
    byId("check-cancel").addEventListener("click", () => this.#close());
    byId("download-report").addEventListener("click", () => {
      download("fieldcast-verify.json", JSON.stringify(this.#report, null, 2));
    });
  }

  async #check() {
    const engine = new Engine();
    this.#engine = engine;
    byId("check-result").hidden = true;
    byId("check-cancel").hidden = false;
    say(byId("check-status"), "Computing the reference…");

    await reportingTo(byId("check-error"), async () => {
      try {
        await engine.command(["verify"], (news) => this.#hear(news));
        const report = /** @type {Report} */ (this.#report);
        const isEmulated = report.devices.some(({ adapter }) => adapter.software);
        const words = [...BENCH, ...(isEmulated ? SMALL : [])];
        const { value } = await engine.command(words, showProgress);
        report.bench = /** @type {BenchReport} */ (value);
        show(report);
      } catch (error) {
        const wasCancelled = this.#engine === undefined;
        if (!wasCancelled) {
          throw error;
        }
      }
    });
    this.#close();
  }

  /**
   * The report comes as news, also when the command then fails because a check did.
   * @param {News} news
   */
  #hear(news) {
    showProgress(news);
    if (news.kind === "result") {
      const report = /** @type {Report} */ (news.value);
      const versions = { ...report.versions, wgpu: "none" };
      this.#report = { ...report, versions, platform: `WebAssembly in ${navigator.userAgent}` };
      show(this.#report);
    }
  }

  #close() {
    this.#engine?.close();
    this.#engine = undefined;
    byId("check-cancel").hidden = true;
    say(byId("check-status"));
  }
}

/** @param {News} news */
function showProgress(news) {
  if (news.kind === "note") {
    say(byId("check-status"), `${news.text[0].toUpperCase()}${news.text.slice(1)}…`);
  }
}

/** @param {Report} report */
function show({ devices, bench }) {
  const columns = devices.map(({ adapter, checks }, index) => {
    const failures = checks.filter(({ passed }) => !passed).length;
    const verdict = failures
      ? make("p", "failed", `${failures} of ${checks.length} checks failed`)
      : make("p", "passed", `All ${checks.length} checks passed`);
    const rows = checks.map(({ name, difference, tolerance, passed }) => [
      passed ? name : make("span", "failed", name),
      difference?.toExponential(1) ?? "not finite",
      tolerance.toExponential(0),
    ]);
    const details = make(
      "details",
      "",
      make("summary", "", "Each check"),
      table(["Check", "Difference", "Tolerance"], rows),
    );
    details.open = failures > 0;

    const title = adapter.device === "cpu" ? "CPU, one core" : `WebGPU on ${adapter.name}`;
    const timings = bench ? [timingTable(bench.devices[index])] : [];
    return make("div", "", make("h3", "", title), verdict, ...timings, details);
  });
  byId("check-devices").replaceChildren(...columns);
  byId("check-result").hidden = false;
}

/** @param {BenchReport["devices"][number]} measurement */
function timingTable({ nodes, batches, ensembles }) {
  /**
   * @param {string} job
   * @param {string} unit
   * @param {{width: number, seconds: number}} timing
   */
  const row = (job, unit, { width, seconds }) => [
    `${job} of ${width} ${unit}${width === 1 ? "" : "s"}`,
    `${number(1000 * seconds)} ms`,
  ];
  return table(
    [`At ${nodes} nodes`, "Time"],
    [
      ...batches.map((timing) => row("Training step", "example", timing)),
      ...ensembles.map((timing) => row("Forecast", "sample", timing)),
    ],
  );
}

/**
 * @param {string[]} header
 * @param {(Node | string)[][]} rows
 */
function table(header, rows) {
  return make(
    "table",
    "",
    make("tr", "", ...header.map((text) => make("th", "", text))),
    ...rows.map((cells) => make("tr", "", ...cells.map((cell) => make("td", "", cell)))),
  );
}
