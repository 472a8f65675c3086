// What src/ops/gpu/page_driver.rs asks of the GPU's worker.

export type Request =
  | { kind: "describe" }
  | { kind: "open"; argumentBytes: number }
  | ({ kind: "submit" } & Submission)
  | { kind: "close"; context: number };

/** Its payload is the arguments, and then the content of each upload. */
export interface Submission {
  context: number;
  retired: number[];
  shaders: Source[];
  argumentBytes: number;
  uploads: Range[];
  dispatches: Launch[];
  downloads: Range[];
  timed: boolean;
}

export interface Source {
  name: string;
  text: string;
}

/** A buffer's id and its size in bytes. */
export type Name = [number, number];

export interface Range {
  buffer: Name;
  offset: number;
  bytes: number;
}

export interface Launch {
  shader: number;
  workgroups: [number, number];
  reads: Name[];
  writes: Name[];
  window: number;
}
