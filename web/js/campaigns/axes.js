// The scales of a campaign's plot.

import * as format from '../format.js';
import {decades} from '../scale.js';
import {valueText} from './conditions.js';

/** @typedef {{at: number, text?: string, power?: number}} Tick with neither, a minor grid line */
/** @typedef {{place: (value: Json) => number, ticks: Tick[]}} Scale */

/** Between the frame and the outermost points, so that their marks are whole. */
const INSET = 16;

/** @param {number} min @param {number} max @param {number} most */
function roundTicks(min, max, most) {
  const rough = (max - min) / most;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * ([1, 2, 5].find((multiple) => unit * multiple >= rough) ?? 10);
  const first = Math.ceil(min / step - 1e-9);
  return Array.from({length: Math.floor(max / step + 1e-9) - first + 1},
    (_, index) => (first + index) * step);
}

/** @param {number} value */
function tickText(value) {
  const size = Math.abs(value);
  if (size && size < 1e-3) return format.scientific(value, 3).replace(/\.?0*e/, 'e');
  return size < 1e4 ? format.significant(value, 6) : format.prefixed(value, '', 7);
}

/** @param {number} min @param {number} max @param {number} from @param {number} to */
const linear = (min, max, from, to) => (/** @type {number} */ value) => (
  from + (to - from) * (value - min) / (max - min));

/**
 * @param {number} min @param {number} max powers of ten
 * @param {number} from @param {number} to @returns {Scale}
 */
function logarithmic(min, max, from, to) {
  const along = linear(min, max, from, to);
  const perDecade = Math.abs(to - from) / (max - min);
  const stride = Math.ceil(30 / perDecade);
  /** @type {Tick[]} */
  const ticks = [];
  for (let power = Math.floor(min); power <= max; power++) {
    if (power >= min && power % stride === 0) ticks.push({at: along(power), power});
    for (let multiple = 2; multiple < 10 && perDecade > 50; multiple++) {
      const between = power + Math.log10(multiple);
      if (between > min && between < max) ticks.push({at: along(between)});
    }
  }
  return {place: (value) => along(Math.max(min, Math.min(max, Math.log10(value)))), ticks};
}

/**
 * Numbers lie where they belong; other values are spaced evenly.
 * @param {Json[]} values @param {string | undefined} kind a request's `plot.x_scale`
 * @param {number} left @param {number} right @returns {Scale & {slot?: number}}
 */
export function horizontal(values, kind, left, right) {
  const names = [...new Set(values.map(valueText))];
  if (names.length < 2 || values.some((value) => typeof value !== 'number')) {
    const slot = (right - left) / names.length;
    const place = (/** @type {Json} */ value) => (
      left + slot * (names.indexOf(valueText(value)) + 0.5));
    return {place, slot, ticks: names.map((text) => ({at: place(text), text}))};
  }
  const [min, max] = [Math.min(...values), Math.max(...values)];
  if (min > 0 && kind !== 'linear' && max / min >= (kind === 'log' ? 10 : 100)) {
    return logarithmic(Math.log10(min), Math.log10(max), left + INSET, right - INSET);
  }
  const place = linear(min, max, left + INSET, right - INSET);
  return {place, ticks: roundTicks(min, max, Math.min(7, (right - left) / 64))
    .map((value) => ({at: place(value), text: tickText(value)}))};
}

/**
 * @param {number[]} values all that must be seen
 * @param {string | undefined} unit none for a rate
 * @param {number} bottom @param {number} top @returns {Scale & {unit?: string}}
 */
export function vertical(values, unit, bottom, top) {
  if (!unit) {
    const {min, max} = decades(values);
    return logarithmic(min, max, bottom, top);
  }
  const max = 1.06 * Math.max(1, ...values);
  const power = Math.min(3, Math.floor(Math.log10(max) / 3));
  const place = linear(0, max, bottom, top);
  return {place, unit: ['', 'k', 'M', 'G'][power] + unit, ticks: roundTicks(0, max, 8)
    .map((value) => ({at: place(value), text: tickText(value / 1000 ** power)}))};
}
