// Why the network runs badly, from the nodes' lists of diagnoses.

import {destinationId, nodeIds, store} from './store.js';

/** @type {Record<string, string>} what each code means, for a notice or a campaign's flag */
export const DIAGNOSES = {
  unheard_node: 'a sender is not heard',
  split_network: 'the network has two timekeepers',
  weak_link: 'a link is weak',
  clipping: 'a receiver is clipping',
  misaligned: 'senders that share a slot are misaligned',
  interference: 'there is interference',
  echoes: 'echoes cause ISI',
  burst_start: 'bursts have a damaged start',
  carrier_unstable: 'a carrier is unstable',
  spectrum_inverted: 'a radio swaps I and Q',
  distortion: 'bursts are distorted',
  unexplained_errors: 'there are far more errors than the measured SNRs predict',
};

/** @param {Diagnosis} diagnosis as it stands among a status's warnings */
export const asWarning = ({detail, advice}) => `${detail}: ${advice}`;

/**
 * Each once, by code. The destination has them all, unless it cannot reach a node.
 * @returns {Map<string, Diagnosis[]>}
 */
export function diagnosesByCode() {
  /** @type {Map<string, Diagnosis[]>} */
  const byCode = new Map();
  for (const id of [destinationId() ?? '', ...nodeIds()]) {
    for (const found of store.nodes[id]?.status?.diagnoses ?? []) {
      const others = byCode.get(found.code) ?? [];
      if (!others.some(({node, link}) => node === found.node && link === found.link)) {
        byCode.set(found.code, [...others, found]);
      }
    }
  }
  return byCode;
}
