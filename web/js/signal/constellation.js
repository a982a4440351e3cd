// The symbols of one slot, as the scheme was given them.

import {axis, createChart} from '../chart.js';
import {colour} from '../theme.js';

/**
 * Each symbol against the phase of the one before, which takes the channel's phase out.
 * @param {number[][]} symbols
 */
export function differences(symbols) {
  return symbols.slice(1).map(([re, im], k) => {
    const [a, b] = symbols[k];
    const size = Math.hypot(a, b) || 1;
    return [(re * a + im * b) / size, (im * a - re * b) / size];
  });
}

export function createConstellation() {
  const ticks = {count: 5};
  const {root, draw} = createChart('The received symbols of one slot', () => (
    {x: axis('I', {ticks}), y: axis('Q', {ticks})}));
  root.classList.add('square');
  let reach = 0;

  /** @param {number[][]} symbols @param {string} tint */
  function show(symbols, tint) {
    // The scale follows a fade slowly, so that the fade can be seen.
    reach = Math.max(0.97 * reach, ...symbols.flat().map(Math.abs), 2);
    const unit = 10 ** Math.floor(Math.log10(reach));
    const max = unit * ([1, 2, 3, 4, 6, 8].find((multiple) => unit * multiple >= reach) ?? 10);
    draw([{
      data: symbols.map(([x, y]) => ({x, y})), showLine: false, normalized: false,
      type: 'scatter', pointRadius: 2, pointBorderWidth: 0, backgroundColor: colour(tint),
    }], {x: {min: -max, max}, y: {min: -max, max}});
  }
  return {root, show};
}
