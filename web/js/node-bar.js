// For pages about one radio: whose it is, and the way to the others'.

import {el, rebuild} from './dom.js';
import {peerLink} from './notices.js';
import {nodeIds, roleOf, store} from './store.js';

/** @returns {View} */
export function createNodeBar() {
  const root = el('p', {class: 'node-bar'});
  function update() {
    const own = String(store.status?.node);
    rebuild(root, [own, nodeIds(), roleOf(own), location.hash], () => {
      const links = nodeIds().filter((id) => id !== own).map((id) => peerLink(id, id));
      return [el('strong', {}, `Node ${own}, ${roleOf(own)}`),
        links.some(Boolean) && el('span', {class: 'help'}, 'Other nodes:'), ...links];
    });
  }
  return {root, update};
}
