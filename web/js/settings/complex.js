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

// NumPy pads a real part with spaces, as in "-0. -1.j", and gives every entry both parts.
const PADDED = new RegExp(`([+-]?${REAL})\\s*([+-]${REAL}j)`, 'gi');
const COLUMNS = /^\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*$/m;
const FACTOR = new RegExp(`^\\s*(${REAL})\\s*\\*\\s*$`, 'im');

/** What a session prints around a matrix. */
const SURROUNDINGS = [
  /^\s*(Out\[\d+\]:|>>>?)/gm,
  /^\s*[A-Za-z_]\w*\s*=/,
  /^\s*(\d+[×x]\d+ [a-z ]+|Diagonal Matrix)$/gm,
  /,\s*(dtype\s*=\s*[\w.]+|shape\s*=\s*\([\d, ]*\))/g,
  /\b((np|numpy)\.)?(array|matrix|complex\d+|float\d+|int\d+)(?=\s*\()/g,
  /[()]/g,
];

/**
 * "1 + 2j" is one entry and "1 -2" is two, as in MATLAB.
 * @param {string} row
 */
function entriesOf(row) {
  return row.replace(/\s+([+-])\s+/g, '$1').replace(/\s*([@∠])\s*/g, '$1')
    .replace(/(\d|\.)\s+(\+[\d.]+(?:e[+-]?\d+)?j)/g, '$1$2').split(/[\s,]+/).filter(Boolean);
}

/** @param {string} text */
function rowsByLine(text) {
  return text.replace(/[[\]]/g, ' ').split(/[\n;]/).map(entriesOf).filter((row) => row.length);
}

/**
 * Each row is in brackets, and may wrap.
 * @param {string} text
 */
function rowsByBracket(text) {
  const row = /\[([^[\]]*)\]/g;
  const stray = text.replace(row, '').match(/[^\s,;[\]]+/);
  if (stray) throw new SyntaxError(`“${stray[0]}” is outside the brackets of any row`);
  const rows = [...text.matchAll(row)].map((match) => match[1]);
  const isPadded = rows.every((each) => /^[\s,]*$/.test(each.replace(PADDED, '')));
  return rows.map((each) => entriesOf(isPadded ? each.replace(PADDED, '$1$2') : each));
}

/**
 * MATLAB prints a wide matrix as blocks of columns.
 * @param {string} text
 */
function rowsByBlock(text) {
  const blocks = text.split(COLUMNS).map(rowsByLine).filter((block) => block.length);
  const uneven = blocks.find((block) => block.length !== blocks[0].length);
  if (uneven) {
    throw new SyntaxError(
      `one block of columns has ${blocks[0].length} rows, and another ${uneven.length}`);
  }
  return (blocks[0] ?? []).map((_, row) => blocks.flatMap((block) => block[row]));
}

/**
 * Rows with entries as [re, im], as the API and `cocast vectors --json` give them.
 * @param {string} text @returns {number[][][] | null}
 */
function rowsOfPairs(text) {
  let rows;
  try {
    rows = JSON.parse(text);
  } catch {
    return null;
  }
  const pair = (/** @type {Json} */ entry) => Array.isArray(entry) ? entry : [entry, 0];
  const isRow = (/** @type {Json} */ row) => Array.isArray(row) &&
    row.map(pair).every((entry) => entry.length === 2 && entry.every(Number.isFinite));
  return Array.isArray(rows) && rows.length && rows.every(isRow) ?
    rows.map((row) => row.map(pair)) : null;
}

/**
 * Takes a matrix as NumPy, MATLAB or Octave prints it too.
 * Throws a SyntaxError that names the entry.
 * @param {string} pasted
 */
export function parseRows(pasted) {
  let text = pasted.replace(/[\u200b\ufeff]/g, '').replaceAll('−', '-').replace(/\r\n?/g, '\n');
  for (const pattern of SURROUNDINGS) text = text.replace(pattern, ' ');
  const pairs = rowsOfPairs(text);
  if (pairs) return pairs;
  const factor = Number(FACTOR.exec(text)?.[1] ?? 1);
  text = text.replace(FACTOR, '');
  const isBracketed = text.split('[').length > 2;
  if (isBracketed && text.includes('...')) {
    throw new SyntaxError('NumPy left entries out at “...”; print the array’s tolist()');
  }
  const rows = isBracketed ? rowsByBracket(text) : rowsByBlock(text.replace(/\.\.\. *\n/g, ' '));
  if (!rows.length) throw new SyntaxError('give one row for each transmitter');
  return rows.map((entries, row) => entries.map((entry) => {
    const value = parseEntry(entry);
    if (value?.every(Number.isFinite)) return value.map((part) => part * factor);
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
