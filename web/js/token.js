// Asking for the API's token.

import {hasToken, session, setToken} from './api.js';
import {el, setText} from './dom.js';

const input = el('input', {
  id: 'token', type: 'password', required: true, autocomplete: 'current-password',
  pattern: '\\s*[!-~]+\\s*', title: 'Letters, digits and punctuation, without spaces',
  'aria-describedby': 'token-error',
});
const error = el('p', {id: 'token-error', class: 'error', role: 'alert'});
const form = el('form', {method: 'dialog'},
  el('h2', {id: 'token-title'}, 'This node needs a token'),
  el('p', {class: 'help'},
    'It is in the file that token_file names in the daemon’s settings, usually ' +
    '/etc/cocast/token. This tab keeps it until it is closed.'),
  el('label', {for: 'token'}, 'Token'), input, error,
  el('button', {class: 'primary'}, 'Connect'));
const dialog = el('dialog', {'aria-labelledby': 'token-title'}, form);

export function showTokenDialog() {
  if (dialog.open) return;
  setText(error, hasToken() ? 'The node did not accept that token.' : '');
  input.value = '';
  document.body.append(dialog);
  dialog.showModal();
}

/** @returns {Promise<void>} */
export function nextToken() {
  return new Promise((resolve) => form.addEventListener('submit', () => resolve(), {once: true}));
}

form.addEventListener('submit', () => setToken(input.value.trim()));
session.addEventListener('unauthorized', showTokenDialog);
