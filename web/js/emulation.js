// The channel that is emulated: the bench's where the network sets one, or else the emulator's.

import {request} from './api.js';
import {publish, store} from './store.js';

export const onBench = () => Boolean(store.network?.bench_channel);

/** @returns {Channel | null | undefined} */
export const emulatedChannel = () => store.network?.bench_channel ?? store.channel;

/**
 * A merge patch; null ends the emulation.
 * @param {Json} patch
 */
export async function patchBench(patch) {
  publish({network: await request('PATCH', '/network', {bench_channel: patch})});
}

/**
 * The keys of the channel's entries for a pair of nodes. One alone holds for both directions.
 * @param {string} a @param {string} b
 */
export const entryKeys = (a, b) => (
  [`${a}-${b}`, `${b}-${a}`].filter((key) => emulatedChannel()?.links?.[key]));

/**
 * Patches entries of `links`. One that is left empty is removed, unless the other direction's
 * entry would then take its place.
 * @param {ById<ById<Json>>} patches
 */
export function patchLinks(patches) {
  const links = emulatedChannel()?.links ?? {};
  /** @param {string} key */
  const isEmpty = (key) => Object.entries({...links[key], ...patches[key]})
    .every(([name, value]) => value === null || (name === 'cut' && !value));
  /** @param {string} key */
  function patchOf(key) {
    const reverse = key.split('-').reverse().join('-');
    if (isEmpty(key) && isEmpty(reverse) && (!links[reverse] || reverse in patches)) return null;
    return patches[key].cut === false ? {...patches[key], cut: null} : patches[key];
  }
  return patchChannel(
    {links: Object.fromEntries(Object.keys(patches).map((key) => [key, patchOf(key)]))});
}

/** @param {Json} patch */
export async function patchChannel(patch) {
  if (onBench()) await patchBench(patch);
  else publish({channel: await request('PATCH', '/channel', patch)});
}
