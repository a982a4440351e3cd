// How much of the converter's range the received samples use.

import {el, setAttributes, setText} from '../dom.js';
import * as format from '../format.js';
import {stateOf} from '../store.js';

const FLOOR_DBFS = -80;
const CLIPPING_DBFS = -1;

/**
 * A node with a fault may still report the last levels that its radio gave.
 * @param {string} id @param {Radio | Signal | null} reading @returns {Record<string, Json>}
 */
export const levelsOf = (id, reading) => (reading && stateOf(id) !== 'fault' ? reading : {});

/** @param {Record<string, Json>} levels */
export const isClipping = (levels) => (levels.peak_dbfs ?? FLOOR_DBFS) > CLIPPING_DBFS;

/** @param {[string, string][]} rows each a key and its label */
export function createLevels(rows) {
  const meters = rows.map(([key, label]) => ({
    key, label, value: el('dd', {id: key}),
    bar: el('meter', {
      min: FLOOR_DBFS, max: 0, low: -6, high: CLIPPING_DBFS, optimum: -30, 'aria-label': label,
    }),
  }));
  const warning = el('p', {class: 'warning', role: 'status'});
  const root = el('div', {},
    el('dl', {class: 'levels'}, ...meters.flatMap(({label, bar, value}) => (
      [el('dt', {}, label), el('dd', {}, bar), value]))),
    warning);

  /** @param {Record<string, Json>} levels */
  function show(levels) {
    for (const {key, bar, value} of meters) {
      setAttributes(bar, {value: levels[key] ?? FLOOR_DBFS});
      setText(value, format.fixed(levels[key], 1, 'dBFS'));
    }
    setText(warning, isClipping(levels) ?
      'Peaks reach full scale. Unless they are this node’s own bursts, lower the RX gain.' : '');
  }
  return {root, show};
}
