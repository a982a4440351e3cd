// The channel that is emulated: the bench's where the network sets one, and otherwise the air's.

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

/** @param {Json} patch */
export async function patchChannel(patch) {
  if (onBench()) await patchBench(patch);
  else publish({channel: await request('PATCH', '/channel', patch)});
}
