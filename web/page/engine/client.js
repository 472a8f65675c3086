// The page's handle on the two workers: one runs fieldcast's commands, and one drives the GPU.

/** @import {Calls, Failure, News, Reply} from "./types.js" */

/** An error of the program, as the command line would print it. */
export class CommandError extends Error {
  /** @param {Failure} failure */
  constructor({ cause, remedy, deviceLost }) {
    super(cause);
    this.remedy = remedy;
    this.deviceLost = deviceLost ?? false;
  }
}

export class Engine {
  #worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
  /** @type {Worker | undefined} */
  #gpuWorker;
  #stopFlag = new Int32Array(crossOriginIsolated ? new SharedArrayBuffer(4) : new ArrayBuffer(4));
  /**
   * The calls that have not ended, in the order in which the worker takes them.
   * @type {((reply: Reply) => void)[]}
   */
  #listeners = [];
  /** @type {Failure | undefined} */
  #ended;

  constructor() {
    const stopFlag = this.#stopFlag;
    if (crossOriginIsolated) {
      const { port1, port2 } = new MessageChannel();
      this.#gpuWorker = new Worker(new URL("../gpu/worker.js", import.meta.url), {
        type: "module",
      });
      this.#gpuWorker.onerror = () => this.#end(NOT_STARTED);
      this.#gpuWorker.postMessage(port1, [port1]);
      this.#worker.postMessage({ stopFlag, gpuPort: port2 }, [port2]);
    } else {
      this.#worker.postMessage({ stopFlag });
    }
    this.#worker.onmessage = ({ data }) => this.#listeners[0]?.(data);
    this.#worker.onerror = () => this.#end(NOT_STARTED);
  }

  /**
   * @template {keyof Calls} Name
   * @param {Name} name
   * @param {Parameters<Calls[Name]>} values
   * @returns {Promise<ReturnType<Calls[Name]>>}
   */
  call(name, ...values) {
    return /** @type {Promise<ReturnType<Calls[Name]>>} */ (this.#ask(name, values, () => {}));
  }

  /**
   * Runs `fieldcast WORDS…`, and gives its result as `--json` has it, and as text.
   * @template [Value=unknown]
   * @param {string[]} words
   * @param {(news: News) => void} [listen]
   */
  async command(words, listen) {
    Atomics.store(this.#stopFlag, 0, 0);
    /** @type {{value: unknown, text: string}} */
    let result = { value: undefined, text: "" };
    await this.#ask("command", [words], (news) => {
      if (news.kind === "result") {
        result = news;
      }
      listen?.(news);
    });
    return /** @type {{value: Value, text: string}} */ (result);
  }

  /** Does to the running command what Ctrl-C does. */
  interrupt() {
    Atomics.store(this.#stopFlag, 0, 1);
  }

  close() {
    this.#end({ cause: "it was cancelled", remedy: "" });
  }

  /**
   * @param {string} name
   * @param {unknown[]} values
   * @param {(news: News) => void} listen
   */
  #ask(name, values, listen) {
    return new Promise((resolve, reject) => {
      if (this.#ended) {
        throw new CommandError(this.#ended);
      }
      this.#listeners.push((reply) => {
        if (reply.kind === "returned") {
          this.#listeners.shift();
          resolve(reply.value);
        } else if (reply.kind === "failed") {
          this.#listeners.shift();
          reject(new CommandError(reply.error));
        } else {
          listen(reply);
        }
      });
      this.#worker.postMessage({ name, values });
    });
  }

  /** @param {Failure} error */
  #end(error) {
    this.#ended = error;
    this.#worker.terminate();
    this.#gpuWorker?.terminate();
    while (this.#listeners.length > 0) {
      this.#listeners[0]({ kind: "failed", error });
    }
  }
}

const NOT_STARTED = {
  cause: "the page's workers could not be started",
  remedy: "check the connection and reload, in a current Chrome, Firefox or Safari",
};
