// Error rate against time. The axis is linear in log10(BER), which gives one tick a decade.

import {axis, createChart} from '../chart.js';
import {isBound, scientific} from '../format.js';
import {decades} from '../scale.js';
import {colour, seriesName} from '../theme.js';
import {history, SPAN_S} from './history.js';

const SHORTEST_SPAN_S = 30;
const MOST_SOURCE_LINES = 8;

/** @typedef {(sample: import('./history.js').Sample) => Rate | null | undefined} RateOf */

/** @param {RateOf} rateOf @param {(rate: Rate) => number | null} pick */
function trace(rateOf, pick) {
  const now = history.at(-1)?.at ?? 0;
  return history.map((sample) => {
    const rate = rateOf(sample);
    const value = rate?.bits ? pick(rate) : null;
    // Zero is below any axis.
    return {x: (sample.at - now) / 1000, y: value === null ? NaN : Math.log10(value || 1e-30)};
  });
}

/**
 * The rate where there are errors, and its bound, dotted, where there are none.
 * @param {RateOf} rateOf @param {string} borderColor @param {number} borderWidth
 */
function lines(rateOf, borderColor, borderWidth) {
  const style = {borderColor, borderWidth};
  return [
    {...style, data: trace(rateOf, (rate) => (isBound(rate) ? null : rate.ber))},
    {...style, data: trace(rateOf, (rate) => (isBound(rate) ? rate.ber_high : null)),
      borderDash: [2, 3]},
  ];
}

/** @param {RateOf} rateOf */
function band(rateOf) {
  return [
    {data: trace(rateOf, (rate) => rate.ber_high), borderWidth: 0, fill: '+1',
      backgroundColor: colour('band')},
    {data: trace(rateOf, (rate) => rate.ber_low), borderWidth: 0},
  ];
}

export function createBerChart() {
  const {root, draw} = createChart('Bit error rate against time; the table has its values', () => ({
    x: axis('', {max: 0, ticks: {
      count: 4,
      callback: (/** @type {number} */ seconds) => (seconds ? `−${-seconds} s` : 'now'),
    }}),
    y: axis('', {ticks: {
      stepSize: 1,
      callback: (/** @type {number} */ power) => (power ? scientific(10 ** power, 1) : '1'),
    }}),
  }));

  /** @param {'counters' | 'window'} span @param {string[]} sources */
  function show(span, sources) {
    /** @type {RateOf} */
    const total = (sample) => sample[span]?.total;
    const drawn = sources.length > 1 && sources.length <= MOST_SOURCE_LINES ? sources : [];
    const datasets = [
      ...lines(total, colour('ink'), 2.25),
      ...drawn.flatMap((id) => (
        lines((sample) => sample[span]?.sources[id], colour(seriesName(id)), 1.25))),
      {data: trace((sample) => sample.baseline, (rate) => (isBound(rate) ? null : rate.ber)),
        borderColor: colour('muted'), borderWidth: 1.5, borderDash: [7, 5]},
    ];
    const y = decades(datasets.flatMap(({data}) => data.map((point) => 10 ** point.y)));
    const age = -(datasets[0].data[0]?.x ?? 0);
    const shown = Math.min(SPAN_S, SHORTEST_SPAN_S * Math.max(1, Math.ceil(age / SHORTEST_SPAN_S)));
    draw([...datasets, ...band(total)], {x: {min: -shown}, y});
  }
  return {root, show};
}
