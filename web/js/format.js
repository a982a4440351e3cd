// Numbers and names as people read them. An unknown value is a dash, never a zero.

export const UNKNOWN = '–';

/** @type {Record<string, string>} */
const UNITS = {hz: 'Hz', db: 'dB', dbfs: 'dBFS', s: 's', ppm: 'ppm', deg: '°', m: 'm'};
const CAPITALS = /\b(snr|rx|tx|ber|bpsk|qpsk|8psk|16qam)\b/g;

/** @param {string} text */
const trueMinus = (text) => text.replace(/^-(?=0\.?0*$)/, '').replace('-', '−');

/** @param {number | null | undefined} value */
export const count = (value) => (value == null ? UNKNOWN : value.toLocaleString('en-US'));

/** @param {number | null | undefined} value @param {number} decimals */
export function fixed(value, decimals, unit = '') {
  return value == null ? UNKNOWN : `${trueMinus(value.toFixed(decimals))} ${unit}`.trim();
}

/** @param {number | null | undefined} value */
export function significant(value, digits = 3) {
  return value == null ? UNKNOWN : trueMinus(String(Number(value.toPrecision(digits))));
}

/** @param {number | null | undefined} share */
export const percent = (share) => (share == null ? UNKNOWN : `${significant(100 * share)}%`);

/** @param {number | null | undefined} value */
export function scientific(value, digits = 3) {
  if (value == null) return UNKNOWN;
  return value === 0 ? '0' : trueMinus(value.toExponential(digits - 1));
}

/**
 * With no errors yet, all that is known is an upper bound.
 * @param {Rate} rate
 */
export const isBound = (rate) => rate.bits > 0 && rate.bit_errors === 0;

/** @param {Rate | null | undefined} rate */
export function ber(rate) {
  if (!rate?.bits) return UNKNOWN;
  return isBound(rate) ? `< ${scientific(rate.ber_high, 2)}` : scientific(rate.ber);
}

/** @param {Rate | null | undefined} rate */
export function interval(rate) {
  if (!rate?.bits) return UNKNOWN;
  if (isBound(rate)) return 'no errors yet';
  return `${scientific(rate.ber_low, 2)} to ${scientific(rate.ber_high, 2)}`;
}

/** @param {number | null | undefined} seconds */
export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds > 0 && seconds < 0.5) return 'under 1 s';
  const whole = Math.round(seconds);
  if (whole < 90) return `${whole} s`;
  const minutes = Math.floor(whole / 60);
  if (minutes < 60) return `${minutes} min ${whole % 60} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/**
 * 915e6 is "915 MHz".
 * @param {number | null | undefined} value @param {string} unit
 */
export function prefixed(value, unit, digits = 4) {
  if (value == null) return UNKNOWN;
  const power = Math.max(-2, Math.min(3, Math.floor(Math.log10(Math.abs(value) || 1) / 3)));
  const prefix = ['µ', 'm', '', 'k', 'M', 'G'][power + 2];
  return `${significant(value / 1000 ** power, digits)} ${prefix}${unit}`;
}

/** @param {string} key */
export function unitOf(key) {
  if (!key.includes('_') || key === 'nakagami_m') return '';
  return UNITS[key.split('_').pop() ?? ''] ?? '';
}

/**
 * "rx_gain_db" is "RX gain".
 * @param {string} key
 */
export function label(key) {
  const words = key.split('_').slice(0, unitOf(key) ? -1 : undefined).join(' ');
  return sentence(
    words.replace(CAPITALS, (word) => word.toUpperCase()).replace('inter ', 'inter-')
      .replace('lead in', 'lead-in'));
}

/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * "node 3", "nodes 1, 2 and 3".
 * @param {(string | number)[]} ids
 */
export function nodeList(ids) {
  if (ids.length === 1) return `node ${ids[0]}`;
  return `nodes ${ids.slice(0, -1).join(', ')} and ${ids.at(-1)}`;
}

/** What a node's message holds when a forced change would help. */
export const FORCE = '?force=true';

/**
 * A node's message without its hints for the shell, for which the page has buttons.
 * @param {string} text
 */
export const withoutCommands = (text) => text.replace(/ \(`cocast ctl[^)]*\)/g, '');

/** @type {Record<string, string>} */
const ORIGINS = {'air': 'emulator', 'hardware+bench': 'hardware + bench fading'};

/** @param {string} name */
export const origin = (name) => ORIGINS[name] ?? name;
