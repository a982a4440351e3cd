// Rows of complex numbers as text: "1, 0.5+0.87j, 1@120".

const REAL = String.raw`(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?`;
const IMAGINARY = new RegExp(`^([+-]?)(${REAL})?[ij]$`, 'i');
const RECTANGULAR = new RegExp(`^([+-]?${REAL})(?:([+-])(${REAL})?[ij])?$`, 'i');
const POLAR = new RegExp(`^([+-]?${REAL})[@∠]([+-]?${REAL})°?$`, 'i');

/** @param {string} text @returns {number[] | null} [re, im] */
function parseEntry(text) {
  const imaginary = IMAGINARY.exec(text);
  if (imaginary) return [0, Number(imaginary[1] + (imaginary[2] ?? 1))];
  const sum = RECTANGULAR.exec(text);
  if (sum) return [Number(sum[1]), sum[2] ? Number(sum[2] + (sum[3] ?? 1)) : 0];
  const polar = POLAR.exec(text);
  if (!polar) return null;
  const angle = Number(polar[2]) * Math.PI / 180;
  return [Number(polar[1]) * Math.cos(angle), Number(polar[1]) * Math.sin(angle)];
}

/**
 * "1 + 2j" is one entry and "1 -2" is two, as in MATLAB.
 * @param {string} line
 */
function entriesOf(line) {
  const joined = line.replace(/\s+([+-])\s+/g, '$1').replace(/\s*([@∠])\s*/g, '$1');
  // NumPy pads a real part with spaces: "1.  +0.j".
  return joined.replace(/(\d|\.)\s+(\+[\d.]+(?:e[+-]?\d+)?j)/g, '$1$2').split(/[\s,]+/)
    .filter(Boolean);
}

/**
 * Takes a matrix pasted from MATLAB or NumPy too. Throws a SyntaxError that names the entry.
 * @param {string} text
 */
export function parseRows(text) {
  const lines = text.replaceAll('−', '-').replace(/\]\s*,?\s*\[/g, '\n').replace(/[[\]()]/g, ' ')
    .split(/[\n;]/);
  const rows = lines.map(entriesOf).filter((entries) => entries.length);
  if (!rows.length) throw new SyntaxError('give one row for each transmitter');
  return rows.map((entries, row) => entries.map((entry) => {
    const value = parseEntry(entry);
    if (value?.every(Number.isFinite)) return value;
    throw new SyntaxError(`row ${row + 1}: “${entry}” is not a number such as 0.5, 1-2j or 1@45`);
  }));
}

/**
 * Polar form, so that the usual vectors are short and lose nothing.
 * @param {Json} entry
 */
function entryText(entry) {
  const [re, im] = Array.isArray(entry) ? entry : [entry, 0];
  const short = (/** @type {number} */ value) => Number(value.toFixed(6));
  if (!short(im)) return String(short(re));
  const polar = `${short(Math.hypot(re, im))}@${short(Math.atan2(im, re) * 180 / Math.PI)}`;
  const rectangular = `${short(re)}${im < 0 ? '-' : '+'}${short(Math.abs(im))}j`;
  return polar.length < rectangular.length ? polar : rectangular;
}

/** @param {Json[][]} rows */
export const rowsText = (rows) => rows.map((row) => row.map(entryText).join(', ')).join('\n');

/**
 * The same rows with each one's largest entry at 1; the node scales them back.
 * @param {number[][][]} rows
 */
export function scaledToOne(rows) {
  return rows.map((row) => {
    const largest = Math.max(...row.map(([re, im]) => Math.hypot(re, im)));
    return row.map((entry) => entry.map((part) => part / largest));
  });
}
