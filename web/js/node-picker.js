// For pages about one node: which one. The choice is in the address, as in #radio?node=3.

import {el, rebuild, setAttributes} from './dom.js';
import {nodeIds, ownId, roleOf, stateOf} from './store.js';

/** The node that the address names, if it names one. */
export const namedNode = () => /\?node=(\d+)$/.exec(location.hash)?.[1];

/** Without a choice, the node that serves the page. */
export const chosenNode = () => namedNode() ?? ownId();

/** @param {string} page such as "#radio" @param {string} id */
export const pageOf = (page, id) => `${page}?node=${id}`;

/** @param {string} page @returns {View} */
export function createNodePicker(page) {
  const links = el('span', {class: 'nodes'});
  const summary = el('strong');
  const root = el('nav', {class: 'node-picker', 'aria-label': 'Nodes'}, summary, links);

  /** @param {string} id */
  const link = (id) => el('a', {href: pageOf(page, id), 'data-node': id}, id);

  function update() {
    const chosen = chosenNode();
    rebuild(summary, [chosen, roleOf(chosen)], () => [`Node ${chosen}, ${roleOf(chosen)}`]);
    rebuild(links, nodeIds(), () => nodeIds().map(link));
    nodeIds().forEach((id, index) => setAttributes(links.children[index], {
      class: `is-${stateOf(id)}`, 'aria-current': id === chosen && 'true',
      title: `Node ${id}: ${roleOf(id)}, ${stateOf(id)}`,
    }));
  }
  return {root, update};
}
