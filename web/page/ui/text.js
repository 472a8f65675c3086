// Numbers and command lines as text.

/**
 * @param {number | null | undefined} value
 * @param {number} [digits] Significant ones.
 */
export function number(value, digits = 3) {
  if (value === null || value === undefined || !Number.isFinite(value)) {
    return "–";
  }
  const rounded = Number(value.toPrecision(digits));
  const isPlain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e7);
  return isPlain ? String(rounded) : rounded.toExponential();
}

/** @param {import("../engine/types.js").Quantity} quantity */
export function label({ name, unit }) {
  return unit ? `${name} [${unit}]` : name;
}

/**
 * Splits typed options into words. Quotes keep spaces within one.
 * @param {string} line
 */
export function words(line) {
  const found = line.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [];
  return found.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
}
