// The editor of the coding vectors, and their picture.

import {el, rebuild, setAttributes, svg} from '../dom.js';
import {parseRows, rowsText, scaledToOne} from './complex.js';
import {frame, parseValue} from './field.js';
import {Unreadable} from './form.js';

const RULES = {
  auto: 'auto: best known', paper: 'as in the paper', phase: 'from a phase', rows: 'my own rows',
};
const DIAL = 26;
const MOST_DIAL_ROWS = 8;

/** @param {Json} value */
function ruleOf(value) {
  if (Array.isArray(value)) return 'rows';
  return typeof value === 'object' && value ? 'phase' : value ?? 'auto';
}

/**
 * Each entry as a hand on a dial.
 * @param {number[][][]} rows
 */
function dials(rows) {
  const r = DIAL / 2 - 2;
  const width = DIAL * Math.max(...rows.map((row) => row.length));
  const height = DIAL * rows.length;
  return svg('svg', {
    class: 'dials', width, height, viewBox: `0 0 ${width} ${height}`, role: 'img',
    'aria-label': 'Amplitude and phase of each entry of the coding vectors',
  }, ...scaledToOne(rows).flatMap((row, n) => row.map(([re, im], m) => (
    svg('g', {transform: `translate(${DIAL * (m + 0.5)} ${DIAL * (n + 0.5)})`},
      svg('circle', {r}), svg('line', {x2: r * re, y2: -r * im}))))));
}

/** @param {string} text */
function readRows(text) {
  try {
    return parseRows(text);
  } catch (error) {
    if (error instanceof SyntaxError) return new Unreadable(error.message);
    throw error;
  }
}

/** @param {() => number[][][] | null | undefined} resolvedRows */
export function vectorsField(resolvedRows) {
  const rule = el('select', {name: 'coding_vectors'},
    ...Object.entries(RULES).map(([value, text]) => el('option', {value}, text)));
  const phase = el('input', {type: 'text', name: 'phase_deg', autocomplete: 'off'});
  const rows = el('textarea',
    {name: 'rows', spellcheck: 'false', wrap: 'off', 'aria-label': 'Rows'});
  const phasePart = el('label', {class: 'inner'}, 'Phase (°)', phase);
  const rowsPart = el('div', {class: 'whole'}, rows, el('p', {class: 'help'},
    'One row for each transmitter. Write 0.5, 1-2j, or 1@45 for an angle in degrees. ' +
    'Each row is scaled to unit norm.'));

  function showParts() {
    phasePart.hidden = rule.value !== 'phase';
    rowsPart.hidden = rule.value !== 'rows';
    setAttributes(rows, {rows: Math.max(3, rows.value.split('\n').length)});
  }

  let shown = '';
  const field = frame('Coding vectors', rule, (value) => {
    if (JSON.stringify([value]) === shown) return;
    shown = JSON.stringify([value]);
    rule.value = ruleOf(value);
    phase.value = rule.value === 'phase' ? value.phase_deg : '';
    rows.value = rule.value === 'rows' ? rowsText(value) : '';
    showParts();
  }, {after: [phasePart, rowsPart]});

  /** A new rule starts from the vectors that are in force. */
  function seed() {
    const present = resolvedRows();
    if (!present) return;
    const [re, im] = present[0][1] ?? [1, 0];
    phase.value ||= String(Number((Math.atan2(im, re) * 180 / Math.PI).toFixed(6)));
    rows.value ||= rowsText(scaledToOne(present));
  }

  function read() {
    if (rule.value === 'rows') return readRows(rows.value);
    if (rule.value !== 'phase') return rule.value;
    const degrees = parseValue(phase.value.replace('°', ''));
    return degrees === null ? new Unreadable('give a phase in degrees') : {phase_deg: degrees};
  }

  function edited() {
    const value = read();
    shown = JSON.stringify([value]);
    showParts();
    field.onedit(value);
  }
  phase.addEventListener('input', edited);
  rows.addEventListener('input', edited);
  rule.addEventListener('change', () => {
    seed();
    edited();
  });
  return field;
}

/** @param {HTMLElement} element @param {number[][][] | null | undefined} rows */
export function showDials(element, rows) {
  rebuild(element, rows, () => [rows?.length ? dials(rows.slice(0, MOST_DIAL_ROWS)) : null]);
}
