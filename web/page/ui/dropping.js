// Files that the user drops or picks.

/** @import {NamedBlob} from "../engine/types.js" */
/** @typedef {{data: NamedBlob[], run: NamedBlob[]}} Given Either may be empty. */

import { byId, control, showError } from "./dom.js";

const RUN_FILE = /^(run\.json|config\.toml|metrics\.csv|[^/]*\.safetensors)$/;

/** @param {(given: Given) => unknown} receive */
export function listenForFiles(receive) {
  for (const button of document.querySelectorAll("button[data-opens]")) {
    const input = control(button.getAttribute("data-opens") ?? "");
    button.addEventListener("click", () => input.click());
    input.addEventListener("change", () => {
      const files = [...(input.files ?? [])].map((blob) => ({
        path: blob.webkitRelativePath || blob.name,
        blob,
      }));
      input.value = "";
      if (files.length > 0) {
        receive(input.id.startsWith("run") ? { data: [], run: files } : sorted(files, false));
      }
    });
  }

  // The whole page takes drops. One that it missed would make the browser leave it.
  document.addEventListener("dragover", (event) => {
    if (event.dataTransfer?.types.includes("Files")) {
      event.preventDefault();
      highlight(isOverTraining(event) ? "training" : "data");
    }
  });
  document.addEventListener("dragleave", () => highlight(undefined));
  document.addEventListener("drop", async (event) => {
    if (!event.dataTransfer?.types.includes("Files")) {
      return;
    }
    event.preventDefault();
    highlight(undefined);
    try {
      const files = await dropped(event.dataTransfer);
      receive(sorted(files, isOverTraining(event)));
    } catch (error) {
      showError(byId("data-error"), error);
    }
  });
}

/**
 * The path that a command takes for these files: that of the only one, or of their folder.
 * Several loose files are put into a folder.
 * @param {NamedBlob[]} files
 */
export function gather(files) {
  const tops = new Set(files.map(({ path }) => path.split("/")[0]));
  if (tops.size === 1) {
    return { root: [...tops][0], files };
  }
  return { root: "files", files: files.map(({ path, blob }) => ({ path: `files/${path}`, blob })) };
}

/**
 * Tells a run from any data that comes with it. A zip archive may also hold data, so it is a run
 * only by its name or by where it is dropped.
 * @param {NamedBlob[]} files
 * @param {boolean} isOverTraining
 * @returns {Given}
 */
function sorted(files, isOverTraining) {
  const archive = isOverTraining ? /^[^/]*\.zip$/i : /^fieldcast-run[^/]*\.zip$/;
  const zipped = files.find(({ path }) => archive.test(path));
  if (zipped) {
    return { run: [zipped], data: files.filter((file) => file !== zipped) };
  }
  const manifest = files.find(({ path }) => /(^|\/)run\.json$/.test(path));
  if (!manifest) {
    return { run: [], data: files };
  }

  const folder = manifest.path.slice(0, -"run.json".length);
  const parent = folder.replace(/[^/]*\/$/, "");
  /** @param {NamedBlob} file */
  const isOfRun = ({ path }) => path.startsWith(folder) && RUN_FILE.test(path.slice(folder.length));
  /** @param {NamedBlob} file */
  const fromParent = ({ path, blob }) => ({
    path: path.startsWith(parent) ? path.slice(parent.length) : path,
    blob,
  });
  const others = files.filter((file) => !(folder ? file.path.startsWith(folder) : isOfRun(file)));
  return { run: files.filter(isOfRun).map(fromParent), data: others.map(fromParent) };
}

/** @param {Event} event */
function isOverTraining({ target }) {
  return target instanceof Node && byId("training").contains(target);
}

/** @param {string | undefined} id */
function highlight(id) {
  for (const card of document.querySelectorAll(".card")) {
    card.classList.toggle("dragged-over", card.id === id);
  }
}

/** @param {DataTransfer} transfer */
async function dropped(transfer) {
  // The items can only be read before the first wait.
  const found = [...transfer.items].map((item) => {
    const entry = item.webkitGetAsEntry();
    const blob = item.getAsFile();
    if (entry?.isDirectory) {
      return filesIn(entry);
    }
    return blob ? [{ path: blob.name, blob }] : [];
  });
  const files = (await Promise.all(found)).flat();
  if (files.length === 0) {
    throw new Error("what was dropped holds no files");
  }
  return files;
}

/**
 * @param {FileSystemEntry} entry
 * @returns {Promise<NamedBlob[]>}
 */
async function filesIn(entry) {
  if (entry.isFile) {
    const file = /** @type {FileSystemFileEntry} */ (entry);
    const blob = await new Promise((resolve, reject) => file.file(resolve, reject));
    return [{ path: entry.fullPath.slice(1), blob }];
  }

  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  const files = [];
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) {
      return files;
    }
    files.push(...(await Promise.all(batch.map(filesIn))).flat());
  }
}
