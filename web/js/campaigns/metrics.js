// What a campaign's plot can have on its vertical axis.

import * as format from '../format.js';

/**
 * @typedef {object} Reading
 * @property {number} value
 * @property {string} text
 * @property {boolean} [bound] there were no errors, and the rate is below `value`
 * @property {[number, number]} [interval]
 */
/**
 * @typedef {object} Metric
 * @property {string} title
 * @property {string} [unit] of a linear axis; a rate's axis is logarithmic
 * @property {(point: CampaignPoint) => Reading | null} measured
 * @property {(point: CampaignPoint) => number | null | undefined} predicted
 */

/**
 * The CSV's `rate_bps`.
 * @param {CampaignPoint} point
 */
export function rateBps({resolved, settings}) {
  return resolved ?
    resolved.bits_per_channel_use * resolved.payload_share * settings.network.symbol_rate_hz : null;
}

/** @param {CampaignPoint} point */
const per = ({packets, packet_errors: errors}) => (packets ? errors / packets : null);

/** @param {CampaignPoint} point @param {number | null | undefined} lost */
function goodput(point, lost) {
  const rate = rateBps(point);
  return rate === null || lost == null ? null : rate * Math.max(0, 1 - lost);
}

/**
 * A point that 0.1.0 counted has none.
 * @param {CampaignPoint} point @returns {[number, number] | undefined}
 */
const perInterval = ({per_low: low, per_high: high}) => (
  low == null || high == null ? undefined : [low, high]);

/**
 * @param {number} value @param {[number, number] | undefined} interval
 * @param {(value: number) => string} write @returns {Reading}
 */
const reading = (value, interval, write) => ({value, interval,
  text: write(value) + (interval ? ` (${interval.map(write).join(' to ')})` : '')});

/** @type {Record<'ber' | 'per' | 'goodput', Metric>} */
export const METRICS = {
  ber: {
    title: 'Bit error rate',
    predicted: ({prediction}) => prediction?.ber,
    measured(point) {
      if (!point.bits) return null;
      const text = `${format.ber(point)} (${format.interval(point)})`;
      const [value, low, high] = [point.ber, point.ber_low, point.ber_high].map(Number);
      return format.isBound(point) ? {value: high, bound: true, text} :
        {value, interval: [low, high], text};
    },
  },
  per: {
    title: 'Packet error rate',
    predicted: ({prediction}) => prediction?.per,
    measured(point) {
      const value = per(point);
      if (value) return reading(value, perInterval(point), (it) => format.scientific(it));
      const high = point.per_high;
      return high ? {value: high, bound: true, text: `< ${format.scientific(high, 2)}`} : null;
    },
  },
  goodput: {
    title: 'Goodput', unit: 'bit/s',
    predicted: (point) => goodput(point, point.prediction?.per),
    measured(point) {
      const value = goodput(point, per(point));
      if (value === null) return null;
      const ends = perInterval(point)?.map((lost) => Number(goodput(point, lost)));
      return reading(value, ends && [ends[1], ends[0]], (it) => (
        it < 1 ? '0 bit/s' : format.prefixed(it, 'bit/s', 3)));
    },
  },
};
