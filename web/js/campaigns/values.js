// An axis's values as people type them.

import {parseValue} from '../settings/field.js';
import {Unreadable} from '../settings/form.js';

const MOST_VALUES = 1000;
/** A space, unless it stands between a number and its unit. */
const GAP = /(?<!\d) | (?![a-zµ])/i;

/** @param {string} text from:to:step */
function parseRange(text) {
  const parts = text.split(':').map(parseValue);
  const [from, to, step] = parts;
  const steps = Math.floor((to - from) / step + 1e-9);
  // MATLAB's 5:5:25 would otherwise be taken for a single value.
  if (parts.length !== 3 || parts.some((part) => typeof part !== 'number') ||
      !(steps > 0 && steps < MOST_VALUES)) {
    return new Unreadable('write a range as from:to:step, such as 5:25:5');
  }
  return Array.from({length: steps + 1}, (_, k) => Number((from + k * step).toPrecision(12)));
}

/** @param {string} text */
const parseItem = (text) => (/^(true|false)$/.test(text) ? text === 'true' : parseValue(text));

/**
 * "5 10 15", "5:25:5", "0.1, 0.2", "[5 10 15]", "915 MHz, 2.4 GHz" or a JSON list.
 * @param {string} typed @returns {Json[] | Unreadable | null} null for none
 */
export function parseValues(typed) {
  const whole = parseValue(typed);
  if (whole === null || Array.isArray(whole)) return whole;
  const text = typed.trim().replace(/^\[(.*)]$/s, '$1').trim().replace(/\s+/g, ' ')
    .replace(/ (?=[,;])/g, '');
  if (text.includes(':')) return parseRange(text);
  // In "2,5; 7,5" and "2,5 7,5" a bare comma is a decimal one, which the node then explains.
  const items = /;|, /.test(text) || GAP.test(text) ?
    text.split(/; ?|, |,$/).flatMap((part) => part.split(GAP)) : text.split(',');
  return items.map(parseItem).filter((value) => value !== null);
}

/** @param {Json[]} values @returns {string} what parseValues() reads back */
export function valuesText(values) {
  const text = values.join(', ');
  const whole = JSON.stringify(values);
  return JSON.stringify(parseValues(text)) === whole ? text : whole;
}
