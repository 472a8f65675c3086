// The files that commands read and write, in the worker's memory.
// crates/records/src/files/page.rs calls these.

/** @type {Map<string, {bytes: Uint8Array<ArrayBuffer>, length: number}>} */
const files = new Map();

/**
 * @param {string} path
 * @param {Uint8Array<ArrayBuffer>} bytes
 */
export function put(path, bytes) {
  files.set(path, { bytes, length: bytes.length });
}

/** @param {string} path */
export function content(path) {
  const file = files.get(path);
  return file ? file.bytes.subarray(0, file.length) : new Uint8Array();
}

/** @param {string} path */
export function length(path) {
  return files.get(path)?.length;
}

/**
 * The names of the files and folders in a folder.
 * @param {string} folder
 */
export function list(folder) {
  const names = below(folder).map((path) => path.slice(folder.length + 1).split("/")[0]);
  return [...new Set(names)];
}

/**
 * @param {string} path
 * @param {number} position
 * @param {Uint8Array} buffer
 */
export function readAt(path, position, buffer) {
  const part = content(path).subarray(position, position + buffer.length);
  buffer.set(part);
  return part.length;
}

/**
 * @param {string} path
 * @param {number} position
 * @param {Uint8Array} bytes
 */
export function writeAt(path, position, bytes) {
  const file = files.get(path);
  if (!file) {
    return false;
  }

  const end = position + bytes.length;
  if (end > file.bytes.length) {
    try {
      const larger = new Uint8Array(Math.max(end, 2 * file.bytes.length));
      larger.set(file.bytes);
      file.bytes = larger;
    } catch {
      return false;
    }
  }
  file.bytes.set(bytes, position);
  file.length = Math.max(file.length, end);
  return true;
}

/** @param {string} path */
export function create(path) {
  put(path, new Uint8Array());
}

/**
 * @param {string} from
 * @param {string} to
 */
export function rename(from, to) {
  put(to, content(from));
  files.delete(from);
}

/**
 * Removes a file, or a folder with all that it holds.
 * @param {string} path
 */
export function remove(path) {
  for (const removed of [path, ...below(path)]) {
    files.delete(removed);
  }
}

/** @param {string} folder */
function below(folder) {
  return [...files.keys()].filter((path) => path.startsWith(`${folder}/`));
}
