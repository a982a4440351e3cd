// Links between pairs of nodes: what is measured on them, and cutting emulated ones.

import {emulatedChannel, entryKeys, patchLinks} from '../emulation.js';
import {stateOf, store} from '../store.js';

/** Release 0.1.0 cut a link by giving it this gain, and scenarios may still do so. */
const OLD_CUT_DB = -200;

/** @param {string} key */
const hasOldCut = (key) => (emulatedChannel()?.links?.[key].gain_db ?? 0) <= OLD_CUT_DB;

/** @param {string} key */
const isCut = (key) => Boolean(emulatedChannel()?.links?.[key].cut) || hasOldCut(key);

/**
 * Whether a link's latest readings are of its sender. Without one, the receiver measures noise.
 * @param {string} from @param {string} to
 */
export function isCurrent(from, to) {
  const sends = !store.nodes[from] || stateOf(from) === 'running';
  const [key] = entryKeys(from, to);
  return sends && stateOf(to) === 'running' && !(key && isCut(key));
}

/** @param {string} from @param {string} to */
function measured(from, to) {
  const link = store.nodes[to]?.counters?.links[`${from}-${to}`];
  const current = isCurrent(from, to) && link?.tracked && link.recent_snr_db != null;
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
    cut: entryKeys(a, b).some(isCut),
    snrDb: shown.length ? 10 * Math.log10(power / shown.length) : null,
    carriesData: carrying.length > 0,
    directions: shown,
  };
}

/** @param {string} key */
const restored = (key) => (hasOldCut(key) ? {cut: false, gain_db: null} : {cut: false});

/** @param {string} a @param {string} b */
export function toggleLink(a, b) {
  const keys = entryKeys(a, b);
  return patchLinks(Object.fromEntries(keys.some(isCut) ?
    keys.map((key) => [key, restored(key)]) :
    (keys.length ? keys : [`${a}-${b}`]).map((key) => [key, {cut: true}])));
}
