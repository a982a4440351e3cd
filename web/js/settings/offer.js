// Some schemes have options that the destination can fit to the channel it has measured.

import {request} from '../api.js';
import {button, el} from '../dom.js';
import {createMessage} from '../message.js';
import {Polled} from '../poll.js';
import {publish, store} from '../store.js';

const PERIOD_MS = 5000;

/** @returns {View} */
export function createOffer() {
  /** @type {Polled<Json>} */
  let offer = new Polled();
  let generation = 0;
  const message = createMessage();
  const apply = () => message.attempt(
    request('POST', '/network/offer').then((network) => publish({network})));
  const root = el('div', {},
    el('div', {class: 'offer'},
      el('p', {class: 'help'}, 'The destination has measured the channel.'),
      button('Fit options', apply, {id: 'fit-options'})),
    message.root);

  function update() {
    if (generation !== store.status?.generation) {
      generation = store.status?.generation ?? 0;
      offer = new Polled();
    }
    const scheme = store.catalogue?.schemes.find(({name}) => name === store.network?.scheme);
    if (scheme?.has_offer && !offer.value) offer.follow('/network/offer', PERIOD_MS);
    root.hidden = !offer.value;
  }
  return {root, update};
}
