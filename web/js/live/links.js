// Links between pairs of nodes: what is measured on them, and cutting emulated ones.

import {emulatedChannel, patchChannel} from '../emulation.js';
import {stateOf, store} from '../store.js';

const CUT_GAIN_DB = -200;

/** @param {string} key */
const overrideOf = (key) => emulatedChannel()?.links?.[key];

/** @param {string} a @param {string} b */
const directions = (a, b) => [`${a}-${b}`, `${b}-${a}`];

/**
 * The channel's overrides for the pair. One alone holds for both directions.
 * @param {string} a @param {string} b
 */
const overrides = (a, b) => directions(a, b).filter((key) => overrideOf(key));

/** @param {string} key */
const isCut = (key) => (overrideOf(key)?.gain_db ?? 0) <= CUT_GAIN_DB;

/** @param {string} from @param {string} to */
function measured(from, to) {
  const link = store.nodes[to]?.counters?.links[`${from}-${to}`];
  const current = stateOf(to) === 'running' && link?.tracked && link.recent_snr_db != null;
  return current ? [{from, to, snrDb: Number(link.recent_snr_db), bursts: link.bursts}] : [];
}

/**
 * The SNR is that of the directions which carry data, or else of the beacons.
 * @param {string} a @param {string} b
 */
export function describeLink(a, b) {
  const heard = [...measured(a, b), ...measured(b, a)];
  const carrying = heard.filter(({bursts}) => bursts > 0);
  const shown = carrying.length ? carrying : heard;
  const power = shown.reduce((sum, {snrDb}) => sum + 10 ** (snrDb / 10), 0);
  return {
    cut: overrides(a, b).some(isCut),
    snrDb: shown.length ? 10 * Math.log10(power / shown.length) : null,
    carriesData: carrying.length > 0,
    directions: shown,
  };
}

/** @param {string} key */
const memoryOf = (key) => `cocast.gain.${key}`;

/** @param {string} key */
function cut(key) {
  const gainDb = overrideOf(key)?.gain_db ?? null;
  sessionStorage.setItem(memoryOf(key), JSON.stringify(gainDb));
  return {gain_db: CUT_GAIN_DB};
}

/**
 * Puts back the gain that the link had, and keeps its other settings.
 * @param {string} key
 */
function restore(key) {
  const gainDb = JSON.parse(sessionStorage.getItem(memoryOf(key)) ?? 'null');
  const hasMore = Object.keys(overrideOf(key) ?? {}).length > 1;
  return gainDb !== null || hasMore ? {gain_db: gainDb} : null;
}

/** @param {string} a @param {string} b */
export async function toggleLink(a, b) {
  const keys = overrides(a, b);
  const changes = keys.some(isCut) ?
    keys.filter(isCut).map((key) => [key, restore(key)]) :
    (keys.length ? keys : [`${a}-${b}`]).map((key) => [key, cut(key)]);
  await patchChannel({links: Object.fromEntries(changes)});
}
