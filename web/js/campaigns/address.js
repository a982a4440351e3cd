// Each node numbers its own campaigns, so a campaign is known by both. "#campaigns/3+4.1?node=2"
// shows campaign 3 of node 2, with campaign 1 of node 4 overlaid.

import {chosenNode, pageOf} from '../node-picker.js';
import {onNode, publish} from '../store.js';

/** @typedef {{node: string | number, id: string}} Address */

/** @param {Address} address */
export const keyOf = ({node, id}) => `${node}.${id}`;

/** @param {Address} address */
export const nameOf = ({node, id}) => `campaign ${id} on node ${node}`;

/** @param {Address} address */
export const pathOf = ({node, id}) => onNode(String(node), `/campaigns/${id}`);

/** @param {Address[]} addresses the campaign to show, then those to overlay */
export function hashOf([{node, id}, ...overlaid]) {
  return pageOf(`#campaigns/${[id, ...overlaid.map(keyOf)].join('+')}`, String(node));
}

/**
 * Adds nothing to the history, and leaves the focus alone, which going to the address would not.
 * @param {Address[]} addresses none for the newest campaign
 */
export function choose(addresses) {
  history.replaceState(null, '', addresses.length ? hashOf(addresses) : '#campaigns');
  publish();
}

/** @returns {Address[]} as hashOf() takes them; none if the page's address names none */
export function named() {
  const [, id, more] = /^#campaigns\/(\d+)((?:\+\d+\.\d+)*)/.exec(location.hash) ?? [];
  if (!id) return [];
  const keys = new Set([keyOf({node: chosenNode(), id}), ...more.split('+').slice(1)]);
  return [...keys].map((key) => ({node: key.split('.')[0], id: key.split('.')[1]}));
}
