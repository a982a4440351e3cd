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
 * @property {string} bars what the caption says of confidence intervals
 * @property {string} [arrow] and of a bound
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

/** @type {Record<'ber' | 'per' | 'goodput', Metric>} */
export const METRICS = {
  ber: {
    title: 'Bit error rate', bars: 'Bars: 95% interval.', arrow: 'no errors, an upper bound',
    predicted: ({prediction}) => prediction?.ber,
    measured(point) {
      if (!point.bits) return null;
      const text = `${format.ber(point)} (${format.interval(point)})`;
      const [value, low, high] = [point.ber, point.ber_low, point.ber_high].map(Number);
      return format.isBound(point) ? {value: high, bound: true, text} :
        {value, interval: [low, high], text};
    },
  },
  // Packets in one fade fail together, so a binomial interval would be too narrow.
  per: {
    title: 'Packet error rate', bars: 'No confidence intervals.',
    arrow: 'no errors, drawn at one error',
    predicted: ({prediction}) => prediction?.per,
    measured(point) {
      const value = per(point);
      if (value === null) return null;
      return value ? {value, text: format.scientific(value)} :
        {value: 1 / point.packets, bound: true, text: `0 in ${format.count(point.packets)}`};
    },
  },
  goodput: {
    title: 'Goodput', unit: 'bit/s', bars: 'No confidence intervals.',
    predicted: (point) => goodput(point, point.prediction?.per),
    measured(point) {
      const value = goodput(point, per(point));
      if (value === null) return null;
      return {value, text: value < 1 ? '0 bit/s' : format.prefixed(value, 'bit/s', 3)};
    },
  },
};
