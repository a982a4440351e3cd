// The bar on every page: where the numbers come from, whether they are live, and the stop button.

import {hasToken} from './api.js';
import {button, el, setAttributes, setText} from './dom.js';
import * as format from './format.js';
import {setLatch} from './latch.js';
import {destinationId, store} from './store.js';
import {themeButton} from './theme.js';
import {showTokenDialog, signOut} from './token.js';

const CONNECTION = {
  connecting: 'Connecting', live: 'Live', lost: 'No connection', locked: 'Token needed',
};

/** @param {HTMLElement} tabs @returns {View} */
export function createHeader(tabs) {
  const origin = el('span', {id: 'origin', class: 'badge', title: 'Where the numbers come from'});
  const connection = el('span', {id: 'connection'});
  const readOnly = button('Read-only', () => showTokenDialog(), {
    id: 'read-only', class: 'badge', title: 'This sign-in changes nothing. Enter the full token.',
  });
  const leave = button('Sign out', signOut, {id: 'sign-out', class: 'link'});
  const root = el('header', {},
    el('h1', {}, el('img', {src: 'icon.svg', alt: '', width: 22, height: 22}), 'cocast'),
    tabs,
    el('div', {class: 'indicators'}, origin, connection, readOnly, leave),
    themeButton(),
    // Never a toggle: a second press, made in haste, must not start the radios again.
    button('Stop transmitting', () => setLatch('stop'), {id: 'stop', class: 'danger'}));

  function update() {
    const {status} = store;
    const source = store.nodes[destinationId() ?? '']?.counters?.origin ?? status?.origin;
    const via = status && store.connection === 'live' ? ` via node ${status.node}` : '';
    origin.hidden = !source;
    readOnly.hidden = store.access !== 'read' || store.connection === 'locked';
    leave.hidden = !hasToken();
    setText(origin, format.origin(source ?? ''));
    setText(connection, CONNECTION[store.connection] + via);
    setAttributes(connection, {class: `state ${store.connection}`});
  }
  return {root, update};
}
