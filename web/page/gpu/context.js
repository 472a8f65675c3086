// Turns a recording into one submit, and brings its results back.

/** @import {Connection, Pipeline} from "./connection.js" */
/** @import {Launch, Name, Source, Submission} from "./requests.js" */

/** Work that never repeats would otherwise collect bind groups without end. */
const MAX_BIND_GROUPS = 1 << 14;
/** Two 64-bit timestamps, in nanoseconds. */
const BYTES_PER_TIMING = 16;

/** The buffers and shaders of one driver in the module. */
export class Context {
  /** @type {Map<number, GPUBuffer>} */
  #buffers = new Map();
  /** @type {Map<string, GPUBindGroup>} */
  #bindGroups = new Map();
  /** @type {Source[]} */
  #sources = [];
  /** @type {Pipeline[]} */
  #pipelines = [];
  /** @type {GPUBuffer | undefined} */
  #readBack;
  /**
   * What went wrong in each submit since the last read, if anything did.
   * @type {Promise<string | undefined>[]}
   */
  #failures = [];
  #connection;
  #device;
  #windowBytes;
  #arguments;

  /**
   * @param {Connection} connection
   * @param {number} windowBytes The most arguments that a dispatch may have.
   */
  constructor(connection, windowBytes) {
    this.#connection = connection;
    this.#device = connection.device;
    this.#windowBytes = windowBytes;
    const usage = GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_DST;
    this.#arguments = this.#device.createBuffer({ size: 2 * windowBytes, usage });
  }

  /**
   * @param {Submission} submission
   * @param {Uint8Array<ArrayBuffer>} payload
   * @param {(encoder: GPUCommandEncoder) => void} [finish]
   * @param {GPUQuerySet} [timestamps]
   */
  submit(submission, payload, finish, timestamps) {
    const failure = this.#connection.catching(() => {
      this.#sources.push(...submission.shaders);
      this.#retire(submission.retired);
      this.#upload(submission, payload);
      const encoder = this.#encode(submission.dispatches, timestamps);
      finish?.(encoder);
      this.#device.queue.submit([encoder.finish()]);
    });
    this.#failures.push(failure);
    return new Uint8Array();
  }

  /**
   * Gives the downloads one after another, and then each dispatch's seconds if they are timed.
   * @param {Submission} submission
   * @param {Uint8Array<ArrayBuffer>} payload
   */
  async submitAndRead(submission, payload) {
    const { downloads, dispatches } = submission;
    const isTimed = submission.timed && this.#device.features.has("timestamp-query");
    const timings = isTimed ? dispatches.length : 0;
    const timestamps = timings
      ? this.#device.createQuerySet({ type: "timestamp", count: 2 * timings })
      : undefined;
    const valueBytes = downloads.reduce((sum, { bytes }) => sum + bytes, 0);
    const totalBytes = valueBytes + BYTES_PER_TIMING * timings;
    const readBack = this.#readBackOf(totalBytes);

    /** @param {GPUCommandEncoder} encoder */
    const copyOut = (encoder) => {
      let at = 0;
      for (const { buffer, offset, bytes } of downloads) {
        encoder.copyBufferToBuffer(this.#buffer(buffer), offset, readBack, at, bytes);
        at += bytes;
      }
      if (timestamps) {
        const ticks = this.#resolve(encoder, timestamps);
        encoder.copyBufferToBuffer(ticks, 0, readBack, at, ticks.size);
      }
    };
    this.submit(submission, payload, copyOut, timestamps);

    const read = await this.#read(readBack, totalBytes);
    return timestamps ? withSeconds(read, valueBytes) : read;
  }

  close() {
    for (const buffer of [...this.#buffers.values(), this.#arguments, this.#readBack]) {
      buffer?.destroy();
    }
  }

  /**
   * Throws the first failure of any submit since the last read.
   * @param {GPUBuffer} buffer
   * @param {number} bytes
   */
  async #read(buffer, bytes) {
    const mapping = buffer.mapAsync(GPUMapMode.READ).catch((error) => error.message);
    // A buffer that nothing was copied into may be mapped before the work is done.
    const finishing = bytes === 0 ? this.#device.queue.onSubmittedWorkDone() : undefined;
    // Firefox looks for finished work only every 100 ms, and at each submit (Mozilla bug 1870699).
    const nudging = setInterval(() => this.#device.queue.submit([]), 1);
    const failures = await Promise.all([...this.#failures.splice(0), mapping, finishing]).finally(
      () => clearInterval(nudging),
    );

    try {
      const failure = this.#connection.loss ?? failures.find(Boolean);
      if (failure) {
        throw new Error(failure);
      }
      return new Uint8Array(buffer.getMappedRange()).slice(0, bytes);
    } finally {
      buffer.unmap();
    }
  }

  /**
   * @param {Submission} submission
   * @param {Uint8Array<ArrayBuffer>} payload
   */
  #upload({ argumentBytes, uploads }, payload) {
    const { queue } = this.#device;
    queue.writeBuffer(this.#arguments, 0, payload, 0, argumentBytes);
    let at = argumentBytes;
    for (const { buffer, offset, bytes } of uploads) {
      queue.writeBuffer(this.#buffer(buffer), offset, payload, at, bytes);
      at += bytes;
    }
  }

  /**
   * All dispatches share one pass, unless each is to be timed.
   * @param {Launch[]} dispatches
   * @param {GPUQuerySet} [querySet]
   */
  #encode(dispatches, querySet) {
    const encoder = this.#device.createCommandEncoder();
    const passes = querySet ? dispatches.map((launch) => [launch]) : [dispatches];
    for (const [index, launches] of passes.entries()) {
      const pass = encoder.beginComputePass({
        timestampWrites: querySet && {
          querySet,
          beginningOfPassWriteIndex: 2 * index,
          endOfPassWriteIndex: 2 * index + 1,
        },
      });
      for (const launch of launches) {
        const { shader } = launch;
        this.#pipelines[shader] ??= this.#connection.pipeline(this.#sources[shader], launch);
        pass.setPipeline(this.#pipelines[shader].compiled);
        pass.setBindGroup(0, this.#bindGroup(launch), [launch.window]);
        pass.dispatchWorkgroups(...launch.workgroups);
      }
      pass.end();
    }
    return encoder;
  }

  /**
   * @param {GPUCommandEncoder} encoder
   * @param {GPUQuerySet} timestamps
   */
  #resolve(encoder, timestamps) {
    const ticks = this.#device.createBuffer({
      size: (BYTES_PER_TIMING * timestamps.count) / 2,
      usage: GPUBufferUsage.QUERY_RESOLVE | GPUBufferUsage.COPY_SRC,
    });
    encoder.resolveQuerySet(timestamps, 0, timestamps.count, ticks, 0);
    return ticks;
  }

  /** @param {Launch} launch */
  #bindGroup({ shader, reads, writes }) {
    const names = [...reads, ...writes];
    const key = `${shader}:${names.map(([id]) => id)}`;
    let group = this.#bindGroups.get(key);
    if (group) {
      return group;
    }

    const window = { buffer: this.#arguments, size: this.#windowBytes };
    const resources = [window, ...names.map((name) => ({ buffer: this.#buffer(name) }))];
    group = this.#device.createBindGroup({
      layout: this.#pipelines[shader].layout,
      entries: resources.map((resource, binding) => ({ binding, resource })),
    });
    if (this.#bindGroups.size >= MAX_BIND_GROUPS) {
      this.#bindGroups.clear();
    }
    this.#bindGroups.set(key, group);
    return group;
  }

  /** @param {Name} name */
  #buffer([id, size]) {
    let buffer = this.#buffers.get(id);
    if (!buffer) {
      const usage = GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_SRC | GPUBufferUsage.COPY_DST;
      buffer = this.#device.createBuffer({ size, usage });
      this.#buffers.set(id, buffer);
    }
    return buffer;
  }

  /** @param {number} bytes */
  #readBackOf(bytes) {
    if (!this.#readBack || this.#readBack.size < bytes) {
      this.#readBack?.destroy();
      this.#readBack = this.#device.createBuffer({
        size: 2 ** Math.ceil(Math.log2(Math.max(bytes, 8))),
        usage: GPUBufferUsage.MAP_READ | GPUBufferUsage.COPY_DST,
      });
    }
    return this.#readBack;
  }

  /**
   * An id is never used again, so its bind groups are only dead weight until they are cleared.
   * @param {number[]} ids
   */
  #retire(ids) {
    for (const id of ids) {
      this.#buffers.get(id)?.destroy();
      this.#buffers.delete(id);
    }
  }
}

/**
 * Replaces the timestamps that follow the values by each dispatch's seconds.
 * @param {Uint8Array} read
 * @param {number} valueBytes
 */
function withSeconds(read, valueBytes) {
  const ticks = new BigInt64Array(read.slice(valueBytes).buffer);
  const seconds = Float32Array.from({ length: ticks.length / 2 }, (_, index) => {
    const nanoseconds = Number(ticks[2 * index + 1] - ticks[2 * index]);
    return 1e-9 * Math.max(nanoseconds, 0);
  });
  read.set(new Uint8Array(seconds.buffer), valueBytes);
  return read.subarray(0, valueBytes + seconds.byteLength);
}
