// What passes between the page and the module. The Rust side is in src/cli/page/ and
// src/plot/scene.rs.

export interface Module {
  default(source: { module_or_path: URL }): Promise<unknown>;
  command(words: string[]): void;
  zipRun(path: string): Uint8Array<ArrayBuffer>;
  learningCurve(path: string): string;
  saveForecast(path: string): void;
  openScene(trajectory: number, channel: number): string;
  shades(time: number): Uint8Array;
  historyShades(): Uint8Array;
  profile(time: number): string;
  series(point: number): string;
}

export interface NamedBlob {
  path: string;
  blob: Blob;
}

/** What the engine's worker can be asked. */
export interface Calls extends Omit<Module, "default"> {
  store(files: NamedBlob[]): void;
  take(path: string): Uint8Array<ArrayBuffer>;
  remove(path: string): void;
}

export interface Failure {
  cause: string;
  remedy: string;
  deviceLost?: boolean;
}

export type News =
  | { kind: "note"; text: string }
  | { kind: "result"; value: unknown; text: string }
  | { kind: "step"; step: number; done: number; loss: number | null; seconds: number }
  | { kind: "validated"; step: number; mae: number | null };

export type Reply =
  News | { kind: "returned"; value: unknown } | { kind: "failed"; error: Failure };

export interface Adapter {
  device: string;
  name: string;
  backend: string;
  driver: string;
  software: boolean;
}

export interface CurveRow {
  step: number;
  loss: number | null;
  val_mae: number | null;
}

export interface Ruler {
  label: string;
  /** Each with its share of the length. */
  ticks: [number, string][];
}

export interface Panel {
  name: string;
  palette: [number, number, number][];
  scale: Ruler;
}

export interface MapDescription {
  width: number;
  height: number;
  across: Ruler;
  up: Ruler;
  panels: Panel[];
}

export interface Point {
  coordinates: number[];
  name: string | null;
  /** As shares of the map's or the history's width and height, from its top left. */
  position: [number, number] | null;
  /** Its distance from the map's plane, in the map's pixels. */
  depth: number;
}

export type Range = [number, number];

export interface Scene {
  title: string;
  quantity: string;
  trajectories: number;
  channels: string[];
  contextTimes: number[];
  times: number[];
  leads: string[];
  axes: string[];
  points: Point[];
  digits: number;
  areSensors: boolean;
  hasData: boolean;
  map: MapDescription | null;
  history: MapDescription | null;
  /** Of the data and the forecast, the error, and the spread. */
  ranges: [Range, Range, Range];
}

/** A missing value is null. */
export type Values = (number | null)[];

export type Curves = Record<"context" | "observed" | "mean" | "std" | "low" | "high", Values>;

export interface Quantity {
  name: string;
  unit: string;
}

export interface ChannelScore extends Quantity {
  mae: number | null;
  persistence_mae: number | null;
  coverage90: number | null;
}

export interface Scores {
  verdict: string;
  by_channel: ChannelScore[];
  notes: string[];
}

export interface Inspection {
  schema: { channels: Quantity[] };
  window: number | null;
}

export interface VerifyReport {
  passed: boolean;
  versions: Record<string, string>;
  devices: {
    adapter: Adapter;
    checks: {
      name: string;
      against: string;
      difference: number | null;
      tolerance: number;
      passed: boolean;
    }[];
  }[];
}

export interface BenchReport {
  devices: {
    adapter: Adapter;
    nodes: number;
    batches: { width: number; seconds: number }[];
    ensembles: { width: number; seconds: number }[];
  }[];
}
