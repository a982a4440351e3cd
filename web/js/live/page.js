// The live page: error rate, the network's picture, counters and settings.

import {el} from '../dom.js';
import {createChannelForm} from '../settings/channel.js';
import {createNetworkForm} from '../settings/network.js';
import {createBerPanel} from './ber.js';
import {createCounters} from './counters.js';
import {createFeedback} from './feedback.js';
import {createTopology} from './topology.js';

/** @returns {View} */
export function createLivePage() {
  const views = [
    createBerPanel(), createTopology(), createNetworkForm(), createChannelForm(), createCounters(),
    createFeedback(),
  ];
  const [ber, topology, network, channel, counters, feedback] = views.map((view) => view.root);
  const root = el('div', {id: 'live', class: 'page'},
    el('div', {class: 'column'}, ber, counters, feedback),
    el('div', {class: 'column'}, topology, channel),
    el('div', {class: 'column'}, network));
  return {root, update: () => views.forEach((view) => view.update())};
}
